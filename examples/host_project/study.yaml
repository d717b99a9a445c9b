name: motor
simulated: true
contracts:
  database: {url_env: BOOK_DB, query: SELECT * FROM policies ORDER BY policy}
  columns: {policy_id: policy}
claims:
  database: {url_env: BOOK_DB, query: SELECT * FROM claims ORDER BY claim}
  columns: {policy_id: policy, amount: cost}
factors:
  age: numeric
  region: categorical
