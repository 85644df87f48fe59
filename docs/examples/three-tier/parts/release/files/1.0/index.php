<?php
$database = require __DIR__ . '/database.php';
$text = $database->query("SELECT body FROM pages WHERE name = 'home'")->fetchColumn();
?>
<!doctype html>
<title>Shop</title>
<h1><?= htmlspecialchars($text) ?></h1>
<p>Release <?= basename(__DIR__) ?> on <?= gethostname() ?></p>
