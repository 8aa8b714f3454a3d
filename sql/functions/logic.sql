-- In:  the name of a table with the columns name and vertex, or NULL for none.
-- Out: one row: those two columns, as _stm_table gives them.
CREATE OR REPLACE TEMP MACRO _stm_sets(sets) AS TABLE
WITH __no_sets AS (SELECT NULL AS name, NULL AS vertex WHERE false),
__sets AS (
    SELECT __set.name AS name, __set.vertex AS vertex FROM query_table(coalesce(sets::VARCHAR, '__no_sets')) __set
)
FROM _stm_table('__sets');

-- In:  a graph, a first-order sentence, which may be a column, and the sets that it names.
-- Out: whether it holds.
CREATE OR REPLACE TEMP MACRO stm_satisfies(graph, sentence, sets := NULL) AS (
    SELECT ${udf}satisfies(__handle, {'sentence': sentence::VARCHAR, 'sets': __table})
    FROM _stm_model(graph), _stm_sets(sets)
);
COMMENT ON MACRO stm_satisfies IS
    'Whether a sentence of first-order logic is true of the graph, as a BOOLEAN. The sentence may be a column, and '
    'NULL gives NULL. It is built from E(x, y), x = y, dist(x, y) <= 3 and Name(x), with not, and, or, ->, <->, '
    'forall and exists. sets names a table, view or CTE with the columns name and vertex, in which a row with a NULL '
    'vertex names an empty set. Example: SELECT stm_satisfies(''g'', ''forall x. exists y. E(x, y)'')';

-- In:  a graph, a formula with one free variable, and the sets that it names.
-- Out: (vertex) for each vertex that it holds of.
CREATE OR REPLACE TEMP MACRO stm_select(graph, formula, sets := NULL) AS TABLE
WITH __asked AS (SELECT {'formula': formula::VARCHAR, 'sets': __table} AS __arguments FROM _stm_sets(sets))
FROM query(${udf}table_query('selected', graph::VARCHAR, ${context}));
COMMENT ON MACRO TABLE stm_select IS
    'A row (vertex) for each vertex that a formula of first-order logic is true of. The formula has exactly one free '
    'variable, and is otherwise as for stm_satisfies. sets names a table, view or CTE with the columns name and '
    'vertex. Example: FROM stm_select(''g'', ''exists y. dist(x, y) = 3'')'
