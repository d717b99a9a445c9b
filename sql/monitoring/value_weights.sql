-- One row per value of a factor, with its weight on each side. Decimals add up the same in any order.
SELECT
    {{ factor | identifier }} AS value,
    coalesce(sum(_weight::DECIMAL(18, 9)) FILTER (_before), 0)::DOUBLE AS previous,
    coalesce(sum(_weight::DECIMAL(18, 9)) FILTER (NOT _before), 0)::DOUBLE AS current
FROM compared
GROUP BY 1
ORDER BY 1
