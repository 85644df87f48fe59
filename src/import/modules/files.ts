import type { Call, Module } from "../call.ts";
import { textOf } from "../input/nodes.ts";
import { BOOLEAN } from "../jinja/index.ts";
import { and, Code, choose, code, type Fields, joined, not, typed, type Value } from "../output/code.ts";
import { assertion, holds, type Step, when } from "../output/step.ts";
import { attributesOf, dirname, exists, ifSet, labelling, mayHave, run, sh } from "./shared.ts";

export const isDirectory = (file: Value): Code =>
  typed(code`fs.stat(fs.realPath(${file}))?.type === 'directory'`, BOOLEAN);

/** These are there on any host, so nothing has to be made above a folder in one. */
const USUAL_PARENT =
  /^(\/(etc|opt|srv|home|run|tmp|mnt|root|var(\/(lib|log|run|cache|spool))?|usr(\/local)?(\/(bin|etc|lib|share|src))?)|~)?\/[^/]+\/?$/;

function directory(call: Call, folder: Value): Step[] {
  const attributes = attributesOf(call, folder, true);
  const isStated = attributes.owner !== undefined || attributes.mode !== undefined;
  const recurse = and(call.flag("recurse"), isStated);
  const ownParents = (isStated && !(typeof folder === "string" && USUAL_PARENT.test(folder))) || undefined;
  const isSymbolic = mayHave(call, call.node("mode"), /^[ugoa]*[-+=]/);
  if (recurse !== false && isSymbolic) {
    const chmod = run(
      ["chmod", "-Rc", call.text("mode") ?? "", folder],
      {},
      { changedWhen: code`result.stdout !== ''` },
    );
    return [
      assertion("DirectoryExists", {
        directory: folder,
        ...attributes,
        ownParents,
        recursive: ifSet(and(recurse, attributes.owner !== undefined)),
        mode: undefined,
      }),
      ...when(recurse, chmod),
    ];
  }
  const fileMode = attributes.mode === undefined ? undefined : choose(recurse, attributes.mode);
  return [
    assertion("DirectoryExists", {
      directory: folder,
      ...attributes,
      ownParents,
      recursive: ifSet(recurse),
      fileMode,
    }),
  ];
}

function link(call: Call, file: Value): Step[] {
  const target = call.needPath("src");
  const { owner, mode } = attributesOf(call, file);
  const isInTheWay = and(call.flag("force"), typed(code`fs.stat(${file})?.type === 'file'`, BOOLEAN));
  const steps = [
    ...when(isInTheWay, assertion("FileDeleted", { file })),
    assertion("SymlinkExists", { link: file, target }),
  ];
  if (owner === undefined && mode === undefined) return steps;
  if (call.flag("follow", true) === true)
    return [...steps, ...when(exists(file), whatIsThere(file, { owner, mode }))];
  call.note("A link keeps the owner that it is made with");
  return steps;
}

const whatIsThere = (file: Value, attributes: Fields): Step[] => [
  ...when(isDirectory(file), assertion("DirectoryExists", { directory: file, ...attributes })),
  ...when(not(isDirectory(file)), assertion("FileExists", { file, ...attributes })),
];

const file: Module = (call) => {
  const target = call.needPath("path", "dest", "name");
  call.ignore(
    "force",
    "follow",
    "recurse",
    "owner",
    "group",
    "mode",
    "src",
    "modification_time",
    "access_time",
  );
  const keepsTimes = textOf(call.node("modification_time")) === "preserve";
  const fallback = call.node("state")
    ? null
    : call.node("src")
      ? "link"
      : call.flag("recurse") === true
        ? "directory"
        : null;
  call.fields = () => ({ path: code`${target}`, dest: code`${target}` });
  const steps = call.byState(fallback, {
    absent: () => assertion("PathDeleted", { path: target }),
    directory: () => directory(call, target),
    link: () =>
      call.node("src") || !(call.value("state") instanceof Code)
        ? link(call, target)
        : holds(false, "A link needs src"),
    hard: () =>
      run(["ln", "-f", call.path("src") ?? "", target], {
        unless: ["test", call.path("src") ?? "", "-ef", target],
      }),
    touch: () => [
      assertion("FileExists", { file: target, ...attributesOf(call, target) }),
      ...(keepsTimes ? [] : [run(sh('touch -- "$1"', homeless(target)))]),
    ],
    "file ": () => [
      {
        assertions: [
          holds(exists(target), joined(target, " does not exist")),
          ...when(exists(target), whatIsThere(target, attributesOf(call, target))),
        ],
      },
    ],
  });
  const labels = labelling(call, target);
  // Where the path is the item's, a reader cannot work it out again.
  if (target instanceof Code && /\bitem\b/.test(target.js)) call.fields = undefined;
  return labels.length > 0
    ? [...steps, ...when(exists(target), labels)]
    : steps.length === 1 && steps[0]?.assertions && !steps[0].vars
      ? steps[0].assertions
      : steps;
};

/** No shell expands the `~` of a command's word. */
const homeless = (file: Value): Value => (typeof file === "string" ? file.replace(/^~\//, "") : file);

export const ensureParent = (target: Value): Step[] =>
  when(not(exists(dirname(target))), assertion("DirectoryExists", { directory: dirname(target) }));

export const FILES: Record<string, Module> = { file };
