<?php
$login = json_decode(file_get_contents('/etc/shop.json'));
return new PDO("pgsql:host=$login->host;dbname=shop;connect_timeout=3", 'shop', $login->password);
