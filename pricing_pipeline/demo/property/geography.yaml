# Every policy has a postcode, and two in five have a geocoded address too.
zoning:
  area: postcode
  latitude: latitude
  longitude: longitude
  centroids:
    source: postcodes.csv
    columns: {area: postcode, latitude: latitude, longitude: longitude}
