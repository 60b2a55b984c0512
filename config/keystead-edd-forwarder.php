<?php

/**
 * Plugin Name: Keystead forwarder
 * Description: Passes EDD Software Licensing's requests on to Keystead.
 * Requires PHP: 7.4
 *
 * Copy this file into wp-content/mu-plugins/, and add to wp-config.php:
 *
 *     define('KEYSTEAD_URL', 'https://licenses.example.com');
 *
 * Without that line it does nothing. Add this server's address to Keystead's trusted_proxies.
 */

// phpcs:disable PSR1.Files.SideEffects -- a must-use plugin is one file, which runs as it loads.

declare(strict_types=1);

namespace Keystead\EddForwarder;

/** The shop keeps its other actions, such as add_to_cart. */
const ACTIONS = ['activate_license', 'check_license', 'deactivate_license', 'get_version'];
/** Updaters give up after 15. */
const TIMEOUT_SECONDS = 10;
/** One byte more than Keystead takes, so that it refuses a longer body and never reads a part of it. */
const MAX_BODY_BYTES = 256 * 1024 + 1;

function server_value(string $name): string
{
    return isset($_SERVER[$name]) && is_string($_SERVER[$name]) ? $_SERVER[$name] : '';
}

/** The body's fields and then the query's, which win. PHP's own arrays would cut a long batch short. */
function fields(): string
{
    $is_multipart = stripos(server_value('CONTENT_TYPE'), 'multipart/') === 0;
    $body = $is_multipart
        ? http_build_query($_POST, '', '&')
        : (string) file_get_contents('php://input', false, null, 0, MAX_BODY_BYTES);
    return $body . '&' . server_value('QUERY_STRING');
}

function reply(int $status, string $json, string $retry_after): void
{
    http_response_code($status);
    header('Content-Type: application/json');
    header('Cache-Control: no-store');
    if (ctype_digit($retry_after)) {
        header('Retry-After: ' . $retry_after);
    }
    echo $json;
}

function forward(string $keystead): void
{
    // As a proxy does it: Keystead believes each hop only if it trusts the one after it.
    $hops = array_filter([server_value('HTTP_X_FORWARDED_FOR'), server_value('REMOTE_ADDR')]);
    $response = wp_remote_post($keystead . '/', [
        'body' => fields(),
        'headers' => ['Content-Type' => 'application/x-www-form-urlencoded', 'X-Forwarded-For' => implode(', ', $hops)],
        // It names the site of a request that has no url.
        'user-agent' => server_value('HTTP_USER_AGENT'),
        'timeout' => TIMEOUT_SECONDS,
        'redirection' => 0,
    ]);
    $status = (int) wp_remote_retrieve_response_code($response);
    $body = wp_remote_retrieve_body($response);
    if (is_object(json_decode($body))) {
        $retry_after = wp_remote_retrieve_header($response, 'retry-after');
        reply($status, $body, is_string($retry_after) ? $retry_after : '');
        return;
    }
    // EDD must not answer instead: its licenses are out of date, and a plugin would believe its verdict.
    $cause = $response instanceof \WP_Error ? $response->get_error_message() : "status $status, without JSON";
    error_log("Keystead forwarder: $keystead did not answer: $cause");
    reply(503, '{"code":"unavailable","detail":"The license server is unavailable for now."}', '30');
}

/** Whether the request was Keystead's, and has been answered. */
function answer(string $keystead): bool
{
    $link = [];
    if (preg_match('~^[^?]*?(/edd-sl/package_download/[\w+/=%]+)~', server_value('REQUEST_URI'), $link) === 1) {
        // The site fetches the file from Keystead itself.
        header('Cache-Control: no-store');
        header('Location: ' . $keystead . $link[1], true, 302);
        return true;
    }
    if (!in_array($_GET['edd_action'] ?? $_POST['edd_action'] ?? '', ACTIONS, true)) {
        return false;
    }
    forward($keystead);
    return true;
}

// Must-use plugins load before the others, so a forwarded request never starts the shop.
if (defined('ABSPATH') && defined('KEYSTEAD_URL') && answer(rtrim((string) constant('KEYSTEAD_URL'), '/'))) {
    exit;
}
