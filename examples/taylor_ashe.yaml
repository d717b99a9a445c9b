# The paid triangle of Taylor and Ashe (1983), on which Mack (1993) worked his standard error.
# A triangle alone is a study: it gives development factors and reserves.
name: taylor_ashe

triangles:
  source: data/triangles/genins.csv
  columns:
    origin: origin
    age: age
    cumulative: cumulative
