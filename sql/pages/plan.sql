-- In:  a graph's model, and the CTE __asked, which has the arguments of a table function.
-- Out: the first slots of each answer, as plugin/pages.py describes them.
--
-- No function here is volatile, since DuckDB would then repeat even a call with constant arguments for each row of an
-- outer query. So each call has a number of its own, which keeps the planner from sharing the slots of two like calls.
-- DuckDB binds a prepared statement afresh only if it depends on something like the current database: see __rebind.
SELECT __source, __handle, unnest(${udf}plan(__handle, ${function}, ${columns}, ${call}, __arguments)) AS __slot
FROM (
    SELECT ${source} AS __source, __handle, __arguments, current_database() AS __rebind
    FROM (${model}), __asked
)
${looks_large}
