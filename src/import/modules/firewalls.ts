import type { Call, Module } from "../call.ts";
import { choose, code, isAmong, isGiven, joined, not, or, orElse, type Value } from "../output/code.ts";
import { assertion, type Step, when } from "../output/step.ts";
import { refuse } from "../translator.ts";
import { run, sh, word } from "./shared.ts";

function ufwRule(call: Call, rule: Value): Step {
  const [port, protocol, from] = [
    call.text("to_port", "port"),
    call.text("proto", "protocol"),
    call.text("from_ip", "from", "src"),
  ];
  const deletes = call.flag("delete");
  const parts = {
    direction: call.text("direction"),
    on: call.text("interface", "if"),
    fromPort: call.text("from_port"),
    to: call.text("to_ip", "to", "dest"),
    app: call.text("name", "app"),
  };
  const remark = call.text("comment");
  const isSimple =
    (rule === "allow" || rule === "deny") &&
    (protocol === "tcp" || protocol === "udp") &&
    /^[\d:]+$/.test(typeof port === "string" ? port : port ? "0" : "");
  if (
    isSimple &&
    typeof deletes === "boolean" &&
    remark === undefined &&
    Object.values(parts).every((part) => part === undefined || part === "in") &&
    !call.node("route", "log")
  )
    return assertion(deletes ? "FirewallRuleDeleted" : "FirewallRuleExists", {
      port: typeof port === "string" ? (port.includes(":") ? port.replace(":", "-") : Number(port)) : port,
      protocol: protocol === "tcp" ? undefined : protocol,
      from: from === "any" ? undefined : from,
      action: rule === "allow" ? undefined : rule,
    });
  const pair = (label: string, value: Value | undefined): Value =>
    choose(isGiven(value), label ? [label, word(value)] : [word(value)], []) ?? [];
  const pieces = [
    ["ufw"],
    choose(call.flag("route"), ["route"], []),
    choose(deletes, ["delete"], []),
    [rule],
    pair("", parts.direction),
    pair("on", parts.on),
    choose(call.flag("log"), ["log"], []),
    ["from", orElse(from, "any")],
    pair("port", parts.fromPort),
    ["to", orElse(parts.to, "any")],
    pair("port", port),
    pair("proto", protocol),
    pair("app", parts.app),
    pair("comment", remark),
  ].map((piece) => piece ?? []);
  const flat = pieces.flat() as Value[];
  return run(
    pieces.every(Array.isArray) ? flat : code`${flat}.flat()`,
    {},
    { changedWhen: code`/^Rules? (added|updated|deleted)/m.test(result.stdout)` },
  );
}

const ufw: Module = (call) => {
  const [rule, policy, logging] = [call.text("rule"), call.text("default", "policy"), call.value("logging")];
  const direction = rule === undefined ? orElse(call.text("direction"), "incoming") : "incoming";
  const setting = (command: Value[]): Step =>
    run(
      sh(
        'before=$(cat /etc/default/ufw /etc/ufw/ufw.conf); ufw "$@" >&2 || exit; [ "$before" = "$(cat /etc/default/ufw /etc/ufw/ufw.conf)" ] || echo set',
        ...command,
      ),
      {},
      { changedWhen: code`result.stdout !== ''` },
    );
  const isEnabling =
    call.value("state") === "enabled" &&
    direction === "incoming" &&
    (policy === "deny" || policy === "allow");
  const isActive = "ufw status | grep -q 'Status: active'";
  return [
    ...(rule === undefined ? [] : [ufwRule(call, rule)]),
    ...(policy === undefined || isEnabling ? [] : [setting(["default", policy, direction])]),
    ...(logging === undefined
      ? []
      : [setting(["logging", typeof logging === "boolean" ? (logging ? "on" : "off") : logging])]),
    ...call.byState(null, {
      enabled: () =>
        isEnabling
          ? assertion("FirewallEnabled", { incoming: policy })
          : run(["ufw", "--force", "enable"], { unless: isActive }),
      disabled: () => run(["ufw", "disable"], { unless: `! ${isActive}` }),
      reloaded: () => run(["ufw", "reload"]),
      reset: () => run(["ufw", "--force", "reset"]),
      "": () => [],
    }),
  ];
};

const firewalld: Module = (call) => {
  const kind =
    ["port", "service", "source", "interface", "rich_rule", "masquerade"].find((name) => call.node(name)) ??
    refuse("this use of firewalld is not translated");
  const subject = kind === "masquerade" ? kind : joined(`${kind.replace("_", "-")}=`, call.text(kind));
  const zone = call.node("zone") ? [joined("--zone=", call.text("zone"))] : [];
  const isPermanent = call.flag("permanent");
  call.ignore("offline");
  const steps = (verb: string): Step[] =>
    (
      [
        [isPermanent, ["--permanent"]],
        [or(not(isPermanent), call.flag("immediate")), []],
      ] as const
    ).flatMap(([applies, flags]) => {
      const query = ["firewall-cmd", ...flags, ...zone, joined("--query-", subject)];
      return when(
        applies,
        run(["firewall-cmd", ...flags, ...zone, joined(`--${verb}-`, subject)], {
          unless: verb === "add" ? query : sh('! "$@"', ...query),
        }),
      );
    });
  return call.byState(null, {
    "enabled present": () => steps("add"),
    "disabled absent": () => steps("remove"),
  });
};

const IPTABLES = {
  protocol: "-p",
  source: "-s",
  destination: "-d",
  in_interface: "-i",
  out_interface: "-o",
  source_port: "--source-port",
  destination_port: "--destination-port",
  jump: "-j",
  to_ports: "--to-ports",
  to_destination: "--to-destination",
  reject_with: "--reject-with",
};

const iptables: Module = (call) => {
  const start = [
    choose(isAmong(call.value("ip_version"), ["ipv6"]), "ip6tables", "iptables") ?? "",
    "-t",
    orElse(call.text("table"), "filter"),
  ];
  const chain = call.text("chain");
  if (call.flag("flush") === true) return run([...start, "-F", ...(chain === undefined ? [] : [chain])]);
  if (chain === undefined) refuse('iptables has no "chain"');
  const policy = call.text("policy");
  if (policy !== undefined)
    return run([...start, "-P", chain, policy], {
      unless: sh('"$1" -t "$3" -S "$4" | grep -qx -- "-P $4 $5"', ...start, chain, policy),
    });
  const states = call.list("ctstate");
  const rule = [
    ...Object.entries(IPTABLES).flatMap(([name, flag]) =>
      call.node(name) ? [flag, word(call.text(name))] : [],
    ),
    ...(states
      ? ["-m", "conntrack", "--ctstate", Array.isArray(states) ? states.join(",") : code`${states}.join(',')`]
      : []),
    ...(call.node("comment") ? ["-m", "comment", "--comment", word(call.text("comment"))] : []),
  ];
  const [check, adds] = [[...start, "-C", chain, ...rule], call.literal("action") === "insert" ? "-I" : "-A"];
  return call.byState("present", {
    present: () => run([...start, adds, chain, ...rule], { unless: check }),
    absent: () => run([...start, "-D", chain, ...rule], { unless: sh('! "$@"', ...check) }),
  });
};

export const FIREWALLS: Record<string, Module> = { ufw, firewalld, iptables };
