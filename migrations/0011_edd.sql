-- A table with a trigger still pending cannot be altered, and a restore runs every migration in one transaction.
SET CONSTRAINTS revise_catalog IMMEDIATE;

-- How plugins that speak Easy Digital Downloads' licensing protocol name a product.
ALTER TABLE products ADD edd json;
CREATE UNIQUE INDEX products_by_edd_id ON products ((edd ->> 'id'));
