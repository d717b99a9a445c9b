-- One row per contract: the factors that may move a price.
SELECT contract_id{% for factor in factors %}, {{ factor | identifier }}{% endfor +%}
FROM contracts
