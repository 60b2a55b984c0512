-- PostgreSQL refuses to delete from a published table whose rows have no identity. This is the only table without a
-- key, and one would slow every validation; the whole row as its identity costs an insert nothing.
ALTER TABLE check_ins REPLICA IDENTITY FULL;
