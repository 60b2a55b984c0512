-- A made-up shop with the columns that an import reads. Its tables are in no useful order.
START TRANSACTION;

CREATE TABLE `my_postmeta` (`meta_id` bigint, `post_id` bigint, `meta_key` varchar(255), `meta_value` longtext);
INSERT INTO `my_postmeta` VALUES
(1,10,'_edd_sl_enabled','1'),(2,10,'_edd_sl_limit','2'),(3,10,'edd_price','19.50'),(4,10,'_edd_sl_version','1.4.0'),
(5,10,'_edd_sl_exp_unit','months'),(6,10,'_edd_sl_exp_length','6'),
(7,20,'_edd_sl_enabled','1'),(8,20,'_edd_sl_limit','7'),(9,20,'_variable_pricing','1'),
(10,20,'edd_variable_prices','a:3:{i:1;a:3:{s:4:"name";s:4:"Solo";s:6:"amount";s:5:"29.00";s:13:"license_limit";s:1:"1";}i:2;a:3:{s:4:"name";s:7:"Équipe";s:6:"amount";s:5:"59.00";s:13:"license_limit";s:1:"3";}i:3;a:4:{s:4:"name";s:6:"Studio";s:6:"amount";s:6:"199.00";s:13:"license_limit";s:0:"";s:11:"is_lifetime";s:1:"1";}}'),
(11,30,'_edd_sl_enabled','1'),(12,30,'_edd_sl_limit','4'),(13,30,'_edd_product_type','bundle'),
(14,50,'_edd_sl_enabled','1');

CREATE TABLE `my_edd_license_activations` (`site_id` bigint, `site_name` varchar(128), `license_id` bigint, `activated` tinyint, `is_local` tinyint);
INSERT INTO `my_edd_license_activations` VALUES
(1,'ann.example/blog/',1,1,0),
(2,'team.example/',2,1,0),
(3,'freed.example/',1,0,0),
(4,'my.devon.example/',1,1,1),
(5,'part.example/',7,1,0);

CREATE TABLE `my_edd_licenses` (`id` bigint, `license_key` varchar(255), `status` varchar(20), `download_id` bigint, `price_id` varchar(20), `payment_id` bigint, `cart_index` bigint, `date_created` datetime, `expiration` bigint, `parent` varchar(20), `customer_id` varchar(20), `user_id` varchar(20));
INSERT INTO `my_edd_licenses` VALUES
(1,'plain','active',10,NULL,901,0,'2029-03-01 09:30:00',1924991999,'0','1','0'),
(2,'team','expired',20,'2',902,0,'2029-03-02 09:30:00',1924991998,'0','2','0'),
(3,'studio','inactive',20,'3',903,0,'2029-03-03 09:30:00',0,'0','2','0'),
(4,'raised','inactive',20,'1',904,0,'2029-03-04 09:30:00',1924991999,'0','1','0'),
(5,'refunded','disabled',10,NULL,905,0,'2029-03-05 09:30:00',1924991999,'0','9','0'),
(6,'suite','inactive',30,NULL,906,0,'2029-03-06 09:30:00',1924991999,'0','1','0'),
(7,'part','active',20,'1',906,0,'2029-03-06 09:30:00',1924991999,'6','1','0'),
(8,'hidden','private',10,NULL,908,0,'2029-03-08 09:30:00',1924991999,'0','1','0');

CREATE TABLE `my_options` (`option_id` bigint, `option_name` varchar(191), `option_value` longtext);
INSERT INTO `my_options` VALUES (1,'timezone_string','Europe/Lisbon'),(2,'edd_settings','a:2:{s:8:"currency";s:3:"EUR";s:25:"edd_sl_bypass_local_hosts";s:1:"1";}');

CREATE TABLE `my_posts` (`ID` bigint, `post_content` longtext, `post_title` text, `post_status` varchar(20), `post_name` varchar(200), `post_type` varchar(20));
INSERT INTO `my_posts` VALUES
(10,'Pins on maps.','Maps &amp; Pins','publish','maps','download'),
(11,'','Old Maps','inherit','10-revision-v1','revision'),
(20,'','Crème Charts','publish','charts','download'),
(30,'','Everything','publish','everything','download'),
(40,'','Handbook','publish','handbook','download'),
(50,'','Coming Soon','draft','','download');

CREATE TABLE `my_edd_customers` (`id` bigint, `user_id` bigint, `email` varchar(100), `name` varchar(255));
INSERT INTO `my_edd_customers` VALUES (1,0,'ann@example.com','Ann D\'Arcy'),(2,0,'bo@example.com','Bo'),(3,0,'cy@example.com','Cy');

CREATE TABLE `my_edd_licensemeta` (`meta_id` bigint, `license_id` bigint, `meta_key` varchar(255), `meta_value` longtext);
INSERT INTO `my_edd_licensemeta` VALUES (1,4,'_edd_sl_limit','5'),(2,4,'_edd_sl_payment_id','950');

COMMIT;
