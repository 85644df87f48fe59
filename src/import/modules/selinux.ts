import type { Module } from "../call.ts";
import { and, Code, type Condition, choose, code, isAmong, joined, not, orElse } from "../output/code.ts";
import { assertion, when } from "../output/step.ts";
import { refuse } from "../translator.ts";
import { run, sh } from "./shared.ts";

const hasSelinux = (): Condition => not(isAmong(code`os.selinux`, ["disabled"]));

const seboolean: Module = (call) => {
  const [name, wanted] = [call.needText("name"), choose(call.flag("state"), "on", "off") ?? ""];
  const command = sh(
    choose(call.flag("persistent"), 'setsebool -P "$1" "$2"', 'setsebool "$1" "$2"') as string,
    name,
    wanted,
  );
  const applies = call.flag("ignore_selinux_state") !== false || hasSelinux();
  return when(applies, run(command, { unless: sh('getsebool "$1" | grep -q " $2$"', name, wanted) }));
};

const selinux: Module = (call) => {
  const [state, policy, file] = [
    call.needText("state"),
    call.text("policy"),
    orElse(call.path("configfile"), "/etc/selinux/config"),
  ];
  const now = run(["setenforce", choose(isAmong(state, ["enforcing"]), "1", "0") ?? ""]);
  const differs = and(hasSelinux(), code`(os.selinux === 'enforcing') !== ${isAmong(state, ["enforcing"])}`);
  return [
    assertion("FileLineExists", { file, line: joined("SELINUX=", state), regex: "^SELINUX=" }),
    ...(policy === undefined
      ? []
      : [
          assertion("FileLineExists", { file, line: joined("SELINUXTYPE=", policy), regex: "^SELINUXTYPE=" }),
        ]),
    ...when(differs, now),
  ];
};

const seport: Module = (call) => {
  call.only("state", "present");
  call.ignore("reload", "local");
  const ports = call.list("ports") ?? refuse('seport has no "ports"');
  const script = 'semanage port -a -t "$1" -p "$2" "$3" || semanage port -m -t "$1" -p "$2" "$3"';
  const values = [new Code("vars.port_type"), new Code("vars.port_protocol"), new Code("item")];
  const step = run(
    sh(script, ...values),
    { unless: sh('semanage port -l | grep "^$1 *$2 " | grep -qw -- "$3"', ...values) },
    { forEach: ports },
  );
  return {
    vars: { port_type: call.needText("setype"), port_protocol: call.needText("proto") },
    assertions: [step],
  };
};

const sefcontext: Module = (call) => {
  call.only("state", "present");
  call.ignore("reload");
  const values = [call.needText("setype"), call.needText("target", "path")];
  const script = 'semanage fcontext -a -t "$1" "$2" || semanage fcontext -m -t "$1" "$2"';
  return run(sh(script, ...values), {
    unless: sh('semanage fcontext -l | grep -F -- "$2 " | grep -qF ":$1:"', ...values),
  });
};

export const SELINUX: Record<string, Module> = { seboolean, selinux, seport, sefcontext };
