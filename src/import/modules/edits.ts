import type { Call, Module } from "../call.ts";
import { escapeRegex } from "../choices.ts";
import { textOf } from "../input/nodes.ts";
import { hasJinja, translateReplacement } from "../jinja/index.ts";
import {
  and,
  Code,
  choose,
  code,
  type Fields,
  isAmong,
  joined,
  not,
  orElse,
  type Value,
} from "../output/code.ts";
import { assertion, holds, type Step, when } from "../output/step.ts";
import { refuse } from "../translator.ts";
import { wordsOf } from "./commands.ts";
import { ensureParent } from "./files.ts";
import { attributesOf, converted, exists, ifSet, labelling, regexOf } from "./shared.ts";

const fileOf = (call: Call): Value => call.needPath("path", "dest", "destfile", "name");

export const literally = (text: Value): Value =>
  text instanceof Code ? code`text.escapeRegex(${text})` : escapeRegex(String(text));

function replacementOf(call: Call, ...names: string[]): Value {
  const node = call.node(...names);
  if (!node) return "";
  return hasJinja(textOf(node) ?? "")
    ? code`jinja.replacement(${call.text(...names)})`
    : converted(call, node, translateReplacement);
}

function anchorsOf(call: Call): Fields {
  const side = (name: string, edge: string, meaning: string | null): Value | undefined => {
    const regex = regexOf(call, name);
    const mayBeEdge = !(regex instanceof Code) || !regex.js.startsWith("`") || regex.js.startsWith("`${");
    return regex === undefined
      ? regex
      : (choose(mayBeEdge && isAmong(regex, [edge]), meaning, regex) ?? undefined);
  };
  if (textOf(call.node("insertafter")) === "BOF") return { before: "^" };
  return { before: side("insertbefore", "BOF", "^"), after: side("insertafter", "EOF", null) };
}

/** Trowel makes a missing file. Where a playbook counts on the failure, that is kept. */
function prepared(call: Call, file: Value, step: Step): Step[] {
  const creates = call.flag("create");
  const isExpected = creates === false && (call.keyword("ignore_errors") ?? call.keyword("failed_when"));
  if (isExpected) return [holds(exists(file), joined(file, " does not exist")), ...when(exists(file), step)];
  const isUsual = typeof file === "string" && /^(\/etc|~)\/[^/]+$/.test(file);
  return [...when(and(creates, !isUsual), ensureParent(file)), step, ...labelling(call, file)];
}

const lineinfile: Module = (call) => {
  const file = fileOf(call);
  const search = call.text("search_string");
  const regex = search === undefined ? regexOf(call, "regexp", "regex") : literally(search);
  const validate = wordsOf(call, call.node("validate"));
  const attributes = attributesOf(call, file);
  call.ignore("create", "insertafter", "insertbefore", "backrefs", "firstmatch", "line", "value", "follow");
  return call.byState("present", {
    present() {
      const useGroups = call.flag("backrefs");
      if (useGroups instanceof Code) refuse("its backrefs is worked out at run time");
      const line = useGroups ? replacementOf(call, "line", "value") : call.needText("line", "value");
      const anchors = useGroups ? {} : anchorsOf(call);
      const isPlain = regex === undefined && anchors.after === undefined && anchors.before === undefined;
      const isFirst = anchors.before === "^" && regex === undefined ? true : call.flag("firstmatch");
      const rules = isPlain ? {} : { rules: "ansible", match: choose(isFirst, undefined, "last") };
      const args = {
        file,
        line: typeof line === "string" ? line.replace(/\n$/, "") : line,
        regex,
        ...rules,
        useGroups: ifSet(useGroups),
        ...anchors,
      };
      return prepared(call, file, assertion("FileLineExists", { ...args, ...attributes, validate }));
    },
    absent: () => [
      assertion("FileLineDeleted", {
        file,
        ...(regex === undefined ? { line: call.needText("line", "value") } : { regex }),
        validate,
      }),
      ...when(
        and(attributes.owner !== undefined || attributes.mode !== undefined, exists(file)),
        assertion("FileExists", { file, ...attributes }),
      ),
    ],
  });
};

const blockinfile: Module = (call) => {
  const file = fileOf(call);
  const marker = call.node("marker");
  const line = (name: string, fallback: string): Value => {
    const edge = call.literal(name) ?? fallback;
    const pattern = marker ? call.text("marker") : "# {mark} ANSIBLE MANAGED BLOCK";
    return pattern instanceof Code
      ? pattern.js.includes("{mark}")
        ? new Code(pattern.js.replaceAll("{mark}", edge))
        : code`${pattern}.replaceAll('{mark}', ${edge})`
      : String(pattern).replaceAll("{mark}", edge);
  };
  const common = {
    file,
    markers: [line("marker_begin", "BEGIN"), line("marker_end", "END")],
    validate: wordsOf(call, call.node("validate")),
  };
  const contents = call.text("block", "content") ?? "";
  const attributes = attributesOf(call, file);
  call.ignore("create", "insertafter", "insertbefore", "follow");
  call.only("append_newline", false);
  call.only("prepend_newline", false);
  const absent = (): Step => assertion("FileBlockDeleted", common);
  return call.byState("present", {
    present() {
      if (contents === "") return absent();
      const anchors = anchorsOf(call);
      const rules =
        (anchors.after ?? anchors.before) === undefined || anchors.before === "^" ? undefined : "ansible";
      const step = prepared(
        call,
        file,
        assertion("FileBlockExists", { ...common, contents, ...anchors, rules, ...attributes }),
      );
      const mayBeEmpty =
        contents instanceof Code &&
        /^(\{\{.*\}\}|\{%.*%\})$/s.test(textOf(call.node("block", "content"))?.trim() ?? "");
      if (!mayBeEmpty) return step;
      const held = new Code("vars.block_text");
      for (const each of step) if (each.with?.contents) each.with.contents = held;
      return {
        vars: { block_text: contents },
        assertions: [...when(isAmong(held, [""]), absent()), ...when(not(isAmong(held, [""])), step)],
      };
    },
    absent,
  });
};

const replace: Module = (call) => {
  const file = fileOf(call);
  const [after, before] = [regexOf(call, "after"), regexOf(call, "before")];
  const own = regexOf(call, "regexp") ?? refuse('replace has no "regexp"');
  if (
    [after, before].some((part) =>
      /\((?!\?)/.test(String(part instanceof Code ? "" : (part ?? "")).replace(/\\./g, "")),
    )
  )
    refuse('groups in "after" or "before" are not translated');
  const regex =
    after === undefined && before === undefined
      ? own
      : joined(
          after && joined("(?<=(?:", after, ")[^]*)"),
          "(?:",
          own,
          ")",
          before && joined("(?=[^]*(?:", before, "))"),
        );
  if (after !== undefined && before !== undefined)
    call.note('It replaces up to the last match of "before", and not only to the first');
  call.only("encoding", "utf-8");
  const attributes = attributesOf(call, file);
  const step = assertion("FileTextReplaced", {
    file,
    regex,
    replacement: replacementOf(call, "replace"),
    validate: wordsOf(call, call.node("validate")),
  });
  return attributes.owner === undefined && attributes.mode === undefined
    ? step
    : [step, assertion("FileExists", { file, ...attributes })];
};

const iniFile: Module = (call) => {
  const file = fileOf(call);
  const [section, option] = [call.text("section"), call.text("option")];
  call.ignore("create", "value", "values", "no_extra_spaces", "allow_no_value");
  call.only("exclusive", true);
  const common = {
    file,
    key: section === undefined ? option : [section, option ?? null],
    format: "ini",
    ...attributesOf(call, file),
  };
  return call.byState("present", {
    present() {
      if (option === undefined) refuse("a section without an option is not translated");
      call.note("A new line is spaced like its neighbours, and one that is commented out stays");
      return [
        ...ensureParent(file),
        assertion("ConfigValueSet", { ...common, value: call.text("value") ?? call.need("values") }),
      ];
    },
    absent: () =>
      option === undefined
        ? when(
            exists(file),
            assertion("FileTextReplaced", {
              file,
              regex: joined("^\\[", literally(section ?? ""), "\\].*\\n?(?:(?!\\[).*\\n|(?!\\[).+)*"),
              replacement: "",
            }),
          )
        : assertion("ConfigValueDeleted", common),
  });
};

const pamLimits: Module = (call) => {
  const file = orElse(call.path("dest"), "/etc/security/limits.conf");
  const key = [call.needText("domain"), call.needText("limit_type"), call.needText("limit_item")];
  const [value, remark] = [call.needText("value"), call.text("comment")];
  attributesOf(call, file);
  const regex = joined("^", ...key.flatMap((part) => [literally(part), "\\s+"]));
  const line = joined(
    ...key.flatMap((part) => [part, "\t"]),
    value,
    remark === undefined ? "" : joined("\t#", remark),
  );
  return assertion("FileLineExists", { file, line, regex });
};

export const EDITS: Record<string, Module> = {
  lineinfile,
  blockinfile,
  replace,
  ini_file: iniFile,
  pam_limits: pamLimits,
};
