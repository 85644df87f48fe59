import type { Module } from "../call.ts";
import { entries, textOf } from "../input/nodes.ts";
import { INTEGER, TEXT, UNKNOWN } from "../jinja/index.ts";
import {
  and,
  Code,
  choose,
  code,
  isGiven,
  joined,
  not,
  or,
  orElse,
  typed,
  type Value,
} from "../output/code.ts";
import { assertion, holds, type Step, when } from "../output/step.ts";
import { refuse } from "../translator.ts";
import { destinationOf } from "./copies.ts";
import { attributesOf, exists, mayHave, regexOf, run, sh, word } from "./shared.ts";

const getUrl: Module = (call) => {
  call.ignore("timeout", "tmp_dest", "use_proxy", "http_agent");
  if (call.flag("validate_certs", true) !== true) call.note("The server's certificate is always checked");
  const url = call.needText("url");
  const [file] = destinationOf(call, typeof url === "string" ? url.replace(/[?#].*/, "") : url);
  if (
    mayHave(call, call.node("checksum"), /^(md5|sha1|sha384):|:\/\//) &&
    !/:\{\{/.test(textOf(call.node("checksum")) ?? "")
  )
    refuse("its checksum is a URL, or is neither SHA-256 nor SHA-512");
  const given = call.text("checksum", "sha256sum");
  const digest =
    given instanceof Code && !given.js.startsWith("`sha") ? code`${given} || null` : given || undefined;
  const attributes = attributesOf(call, file);
  if (!(file instanceof Code && /\bitem\b/.test(file.js)))
    call.fields = () => ({ dest: typed(code`${file}`, TEXT) });
  const isFresh = and(call.flag(["force", "thirsty"]), digest === undefined);
  if (isFresh === false && (digest !== undefined || !mayHave(call, call.node("url"), /^(http|ftp):/)))
    return assertion("UrlDownloaded", { url, digest, file, ...attributes, headers: call.value("headers") });
  call.note("Trowel downloads over plain HTTP only with a digest, and never twice, so this one needs curl");
  const script =
    'curl -fsSL -o "$2.part" "$1" || exit; if cmp -s "$2.part" "$2"; then rm "$2.part"; else mv "$2.part" "$2" && echo new; fi';
  const fetch = run(sh(script, url, file), {}, { changedWhen: code`result.stdout !== ''` });
  return [...when(or(isFresh, not(exists(file))), fetch), assertion("FileExists", { file, ...attributes })];
};

/** Anything but a plain check is a request by curl, which prints the status last. */
const uri: Module = (call) => {
  const url = call.needText("url");
  call.ignore("return_content", "use_proxy", "force_basic_auth", "follow_redirects");
  const given = call.value("status_code") ?? 200;
  const status = typeof given === "string" ? given.split(",").map(Number) : given;
  const method = orElse(call.text("method"), "GET");
  const isPlain =
    method === "GET" &&
    !call.node("body", "headers", "user", "url_username") &&
    call.flag("validate_certs", true) === true;
  const name = textOf(call.keyword("register"));
  const needsBody =
    name !== undefined && call.unit.project.input.mentions(new RegExp(`\\b${name}\\W+(json|content)\\b`));
  const timeout = call.value("timeout");
  if (isPlain && !needsBody && !call.keyword("until") && !call.keyword("failed_when")) {
    call.fields = (result) => ({ status: new Code(`${result}status`, INTEGER) });
    return assertion("UrlResponding", { url, status });
  }
  call.note("This request needs curl on the host");
  const format = call.literal("body_format") ?? "raw";
  if (!/^(raw|json)$/.test(format)) refuse(`the body_format ${format} is not translated`);
  const body = call.value("body");
  const stdin =
    body === undefined || typeof body === "string"
      ? body
      : body instanceof Code
        ? code`typeof ${body} === 'string' ? ${body} : JSON.stringify(${body})`
        : code`JSON.stringify(${body})`;
  if (call.node("headers") && !(call.node("headers")?.value instanceof Map))
    refuse("its headers are worked out at run time");
  const headers = [...entries(call.node("headers"))].map(([key, value]) =>
    joined(`${key}: `, call.translator.text(value)),
  );
  const login =
    call.node("user", "url_username") &&
    joined(call.text("user", "url_username"), ":", call.text("password", "url_password"));
  if (login) call.note("Its login is among the arguments of curl, which other users of the host can see");
  const command = [
    ...["curl", "-sSL", "-X", method, "-m", word(orElse(timeout, 30)), "-w", "%{http_code}"],
    ...(call.flag("validate_certs", true) === true
      ? []
      : [choose(call.flag("validate_certs", true), "-s", "-k") ?? ""]),
    ...[...(format === "json" ? ["Content-Type: application/json"] : []), ...headers].flatMap((header) => [
      "-H",
      header,
    ]),
    ...(login ? ["-u", login] : []),
    ...(stdin === undefined ? [] : ["--data-binary", "@-"]),
    ...["--url", url],
  ];
  call.fields = (result) => ({
    status: new Code(`Number(${result}stdout.slice(-3)) || -1`, INTEGER),
    content: new Code(`${result}stdout.slice(0, -3)`, TEXT),
    json: new Code(
      `/^\\s*[[{]/.test(${result}stdout) ? parse.json(${result}stdout.slice(0, -3)) : {}`,
      UNKNOWN,
    ),
  });
  return run(
    command,
    { stdin },
    {
      changedWhen: false,
      failedWhen: code`![${status}].flat().map(Number).includes(Number(result.stdout.slice(-3)))`,
    },
  );
};

const waitFor: Module = (call) => {
  call.ignore("connect_timeout", "sleep", "msg");
  const given = call.value("timeout");
  if (given instanceof Code) call.note('"timeout" cannot be a variable, and is 300');
  const retry = { times: Number(given) || 300, delay: 1 };
  const sleep = (seconds: Value | undefined): Step[] =>
    seconds ? [run(["sleep", word(seconds)], {}, { changedWhen: false })] : [];
  const [port, file, regex] = [call.value("port"), call.path("path"), regexOf(call, "search_regex")];
  const address = call.value("host");
  const first = sleep(call.value("delay"));
  if (port === undefined && file === undefined) return [...first, ...sleep(given ?? 300)];
  if (port !== undefined && regex !== undefined)
    call.note("It waits for the port, and does not read what that says");
  const isThere =
    file === undefined
      ? true
      : and(exists(file), regex === undefined || code`new RegExp(${regex}, 'm').test(fs.readFile(${file}))`);
  const isClosed = [
    "bash",
    "-c",
    '! (exec 3<>"/dev/tcp/$0/$1") 2>/dev/null',
    word(orElse(address, "127.0.0.1")),
    word(port),
  ];
  const steps = call.byState("started", {
    "started present": () => ({
      ...(file === undefined
        ? assertion("PortListening", { port, address })
        : holds(isThere, joined(file, " is not there"))),
      retry,
    }),
    "stopped absent": () => ({
      ...(file === undefined
        ? run(isClosed, { readOnly: true })
        : holds(not(isThere), joined(file, " is still there"))),
      retry,
    }),
  });
  return [...first, ...steps];
};

const git: Module = (call) => {
  const directory = call.needPath("dest");
  call.only("clone", true);
  call.only("bare", false);
  call.only("remote", "origin");
  if (call.node("depth", "single_branch")) call.note("The clone has the whole history");
  if (call.flag("force") !== false)
    call.note("Local changes are never discarded. Where one is in the way, the step fails");
  const accepts = or(call.flag("accept_hostkey"), call.flag("accept_newhostkey"));
  const [key, options] = [call.text("key_file"), call.text("ssh_opts")];
  const ssh = joined(
    "ssh",
    choose(accepts, " -o StrictHostKeyChecking=accept-new", ""),
    choose(isGiven(key), joined(" -o IdentitiesOnly=yes -i ", code`text.quote(${key})`), ""),
    choose(isGiven(options), joined(" ", options), ""),
  );
  const env = ssh === "ssh" ? undefined : { GIT_SSH_COMMAND: ssh };
  const ref = choose(
    or(call.flag("update", true), not(exists(joined(directory, "/.git")))),
    orElse(call.text("version"), "HEAD"),
    null,
  );
  const clone = assertion("GitRepositoryCloned", { url: call.need("repo", "name"), directory, ref }, { env });
  const submodules = run(
    ["git", "submodule", "update", "--init", "--recursive"],
    { directory },
    { env, changedWhen: code`result.stdout !== ''` },
  );
  call.fields = (result) => ({ after: new Code(`${result}commit`, TEXT) });
  call.main = clone.with;
  return [
    clone,
    ...when(and(call.flag("recursive", true), exists(joined(directory, "/.gitmodules"))), submodules),
  ];
};

const dhparam: Module = (call) => {
  const file = call.needPath("path");
  call.only("state", "present");
  call.only("force", false);
  const size = orElse(call.text("size"), "4096");
  const made = run(["openssl", "dhparam", "-out", file, size], {
    unless: sh('openssl dhparam -in "$1" -noout -text | grep -qF "($2 bit)"', file, size),
  });
  return [made, assertion("FileExists", { file, ...attributesOf(call, file) })];
};

export const NETWORK: Record<string, Module> = {
  get_url: getUrl,
  uri,
  wait_for: waitFor,
  git,

  openssl_dhparam: dhparam,
};
