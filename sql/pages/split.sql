-- In:  slots, as plugin/pages.py describes them.
-- Out: smaller slots. Those of a single page pass by Python, so a short answer costs no call.
SELECT __source, __handle,
       unnest(CASE WHEN __slot.last - __slot.first = 1 THEN [__slot] ELSE ${udf}split(__slot) END) AS __slot
FROM (${slots})
