-- One graph's tables, empty. docs/format.md describes them.
CREATE SCHEMA IF NOT EXISTS ${database}.${schema};

CREATE OR REPLACE TABLE ${database}.${schema}.vertices (id ${id_type}, position INTEGER);
CREATE OR REPLACE TABLE ${database}.${schema}.nodes (node INTEGER, parent INTEGER, lo INTEGER, hi INTEGER);
CREATE OR REPLACE TABLE ${database}.${schema}.pairs (u INTEGER, v INTEGER, sign INTEGER);
CREATE OR REPLACE TABLE ${database}.${schema}.bicliques (a_lo INTEGER, a_hi INTEGER, b_lo INTEGER, b_hi INTEGER);
CREATE OR REPLACE TABLE ${database}.${schema}.component_runs (lo INTEGER, hi INTEGER, component INTEGER)
