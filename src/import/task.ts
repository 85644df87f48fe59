import { ScriptError } from "../sdk/script-error.ts";
import { entries, entry, nodeAt, textOf, type YamlNode } from "./input/nodes.ts";

const KEYWORDS = new Set(
  (
    "action always_run any_errors_fatal args async become become_exe become_flags become_method become_user " +
    "changed_when check_mode collections connection debugger delay delegate_facts delegate_to diff environment " +
    "failed_when first_available_file ignore_errors ignore_unreachable listen local_action loop loop_control module_defaults name no_log " +
    "notify poll port register remote_user retries run_once static sudo sudo_user tags throttle timeout until vars when"
  ).split(" "),
);
export const isKeyword = (key: string): boolean => KEYWORDS.has(key) || key.startsWith("with_");

/** In the text of these, only a few words are arguments, and the rest is the command. */
const COMMANDS = /^(command|shell|raw|script)$/;
const COMMAND_ARGUMENTS =
  /^(creates|removes|chdir|executable|warn|stdin|stdin_add_newline|strip_empty_ends)$/;
/** The argument that holds text without a name. */
export const FREE_FORM = "_raw_params";

export interface Task {
  node: YamlNode;
  /** Without the collection, if that is one of those that Ansible ships. */
  module: string;
  args: Map<string, YamlNode>;
}

/** Splits at spaces outside quotes and Jinja. Each word keeps the space before it. */
export function splitWords(text: string): string[] {
  const hidden = text.replace(/\{\{.*?\}\}|\{%.*?%\}|\{#.*?#\}/gs, (tag) => "x".repeat(tag.length));
  const word = /\s*(?:\\.|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|\S)+/gs;
  return Array.from(hidden.matchAll(word), ({ 0: found, index }) => text.slice(index, index + found.length));
}

const ESCAPES: Record<string, string> = { n: "\n", t: "\t", r: "\r", a: "\x07", b: "\b", f: "\f", v: "\v" };

function unquoted(text: string): string {
  const decoded = text.replace(/\\(x[\da-fA-F]{2}|u[\da-fA-F]{4}|[\\'"abfnrtv])/g, (_, mark: string) =>
    mark.length > 1 ? String.fromCharCode(Number.parseInt(mark.slice(1), 16)) : (ESCAPES[mark] ?? mark),
  );
  return /^(["']).*(?<!\\)\1$/s.test(decoded) ? decoded.slice(1, -1) : decoded;
}

/** Reads `key=value` words. */
function parseArguments(node: YamlNode, text: string, module: string): Map<string, YamlNode> {
  const args = new Map<string, YamlNode>();
  let rest = "";
  for (const word of splitWords(text)) {
    const [, key, value = ""] = /^\s*([\w-]+)=(.*)$/s.exec(word) ?? [];
    if (key === undefined || (COMMANDS.test(module) && !COMMAND_ARGUMENTS.test(key))) rest += word;
    else args.set(key, { ...node, value: unquoted(value) });
  }
  if (rest.trim() !== "") args.set(FREE_FORM, { ...node, value: rest.trim() });
  return args;
}

const shortName = (name: string): string =>
  name.replace(
    /^(ansible\.(builtin|legacy|posix|mysql)|community\.(general(\.\w+)*|mysql|postgresql|crypto|rabbitmq|docker))\./,
    "",
  );

export function parseTask(node: YamlNode): Task {
  if (!(node.value instanceof Map)) throw new ScriptError("A task must be a mapping, with a module", node);
  const action = entry(node, "action", "local_action");
  const keys = [...node.value.keys()].filter((key) => !isKeyword(key));
  // Old playbooks give an include its variables as keys beside it.
  const [key, second] = keys.includes("include") ? ["include"] : keys;
  if (second !== undefined || (action && key !== undefined))
    throw new ScriptError(`A task has one module, and this has "${key}" and "${second ?? "action"}"`, node);
  let given = action ?? node.value.get(key ?? "");
  if (!given) throw new ScriptError("This task names no module", node);

  let [name, text] = [key ?? "", textOf(given)];
  if (action) {
    const [first = "", ...rest] = splitWords(textOf(entry(action, "module") ?? action) ?? "");
    [name, text] = [first.trim().replace(/^module=/, ""), rest.join("")];
    given = nodeAt(action, new Map([...entries(action)].filter(([each]) => each !== "module")));
  }
  const module = shortName(name.replace(/^\{\{ *ansible_(facts\W+)?pkg_mgr\W* *\}\}$/, "package"));
  const extra = entry(node, "args");
  const args = new Map([...entries(extra), ...entries(given), ...parseArguments(given, text ?? "", module)]);
  if (textOf(extra) !== undefined) args.set("args", extra as YamlNode);
  if (key === "include")
    for (const each of keys) if (each !== key) args.set(each, node.value.get(each) as YamlNode);
  return { node, module, args };
}

/** A name as output shows it. Nothing in a description is evaluated. */
export const labelOf = (node: YamlNode | undefined): string | undefined =>
  textOf(node)
    ?.replace(/\{\{\s*(.*?)\s*\}\}/gs, "<$1>")
    .replace(/\s+/g, " ")
    .replace(/^\\*\{/, "(")
    .trim() || undefined;
