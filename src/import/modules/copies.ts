import fs from "node:fs";
import path from "node:path";
import type { Call, Module } from "../call.ts";
import { type Choice, chooseFile } from "../choices.ts";
import { isFile, isFolder } from "../input/input.ts";
import { listed, textOf } from "../input/nodes.ts";
import { BOOLEAN, hasJinja, is, TEXT } from "../jinja/index.ts";
import {
  and,
  Code,
  type Condition,
  choose,
  code,
  type Fields,
  joined,
  not,
  orElse,
  typed,
  type Value,
} from "../output/code.ts";
import { assertion, type Step, when } from "../output/step.ts";
import { fileFor, startsAsVault, templateFor } from "../sources.ts";
import { refuse } from "../translator.ts";
import { CACHE, cacheStep, wordsOf } from "./commands.ts";
import { isDirectory } from "./files.ts";
import {
  attributesOf,
  basename,
  exists,
  ifSet,
  labelling,
  matches,
  mayHave,
  modeOf,
  ownerOf,
} from "./shared.ts";

/** Ansible puts the file inside a `dest` that is a folder. The host is asked where the name suggests one. */
export function destinationOf(call: Call, name: Value): [file: Value, folder: Value | undefined] {
  const dest = call.needPath("dest");
  const written = textOf(call.node("dest"))?.trim() ?? "";
  if (written.endsWith("/")) return [joined(dest, basename(name)), dest];
  const last = written.replace(/\{\{.*?\}\}/gs, (tag) => tag.replaceAll("/", "")).replace(/.*\//s, "");
  const source = textOf(call.node("src", "url")) ?? "";
  const mayBeFolder = hasJinja(last)
    ? /^\{\{ *[\w.]*(dir|directory|folder|home|root|path|dest)\b *\}\}$/.test(last) &&
      !/(file|conf(ig)?)_(path|dest)|item\.dest/.test(last)
    : last.endsWith(".d") || (!/.\.[a-z]/.test(last) && !source.includes(last));
  return [
    choose(mayBeFolder && isDirectory(dest), joined(dest, "/", basename(name)), dest) ?? null,
    undefined,
  ];
}

function written(call: Call, target: Value, mayValidate = true): Fields {
  return {
    ...attributesOf(call, target),
    validate: mayValidate ? wordsOf(call, call.node("validate")) : undefined,
    ifMissing: ifSet(not(call.flag(["force", "thirsty"], true))),
    replaceLink: ifSet(and(not(call.flag("follow")), call.flag(["force", "thirsty"], true))),
  };
}

const makeFolder = (call: Call, folder: Value | undefined): Step[] =>
  folder === undefined
    ? []
    : when(
        not(exists(folder)),
        assertion("DirectoryExists", {
          directory: folder,
          owner: ownerOf(call),
          mode: modeOf(call, folder, true, "directory_mode"),
        }),
      );

function destFields(call: Call, target: Value): void {
  if (!(target instanceof Code && /\bitem\b/.test(target.js)))
    call.fields = () => ({ dest: typed(code`${target}`, TEXT) });
}

const template: Module = (call) => {
  const choice = chooseFile(call, call.needNode("src"), "templates");
  call.only("newline_sequence", "\n", "\\n");
  call.only("output_encoding", "utf-8", "UTF-8");
  const [trimBlocks, lstripBlocks] = [call.flag("trim_blocks", true), call.flag("lstrip_blocks")];
  if (trimBlocks instanceof Code || lstripBlocks instanceof Code)
    refuse("its handling of spaces is worked out at run time");
  const [target, folder] = destinationOf(call, choice.name);
  if (textOf(call.node("mode")) === "preserve")
    refuse('a template with the mode "preserve" is not translated');
  const step = assertion("FileRendered", {
    template: templateFor(call, choice, { trimBlocks, lstripBlocks }),
    file: target,
    ...written(call, target),
  });
  destFields(call, target);
  return whenFound(choice, [...makeFolder(call, folder), step, ...labelling(call, target)]);
};

const whenFound = ({ name, isOptional }: Choice, steps: Step[]): Step[] =>
  when(!isOptional || typeof name === "string" || typed(code`${name} !== null`, BOOLEAN), steps);

function copyFolder(call: Call, choice: Choice): Step {
  const dest = call.needPath("dest");
  const name = String(choice.name);
  const toDirectory = name.endsWith("/")
    ? dest
    : joined(dest, /\/$/.test(textOf(call.node("dest")) ?? "") ? "" : "/", path.basename(name));
  call.only("force", true);
  if (
    call.node("directory_mode") ||
    !/^(|420|493|0?644|0?755|preserve)$/.test(textOf(call.node("mode")) ?? "")
  )
    call.note("The folders get the mode of the files, with x wherever that has r");
  return assertion("DirectoryUploaded", {
    fromDirectory: fileFor(call, choice, textOf(call.node("mode")) === "preserve"),
    toDirectory,
    ...attributesOf(call, dest),
  });
}

function copyOnHost(call: Call): Step[] {
  const source = call.needPath("src");
  const [target, folder] = destinationOf(call, source);
  const isTree: Condition = textOf(call.node("src"))?.endsWith("/") === true;
  if (isTree) refuse("copying a folder within the host is not translated");
  destFields(call, target);
  return [
    ...makeFolder(call, folder),
    assertion("FileCopied", { fromFile: source, toFile: target, ...written(call, target, false) }),
  ];
}

const copy: Module = (call) => {
  call.ignore("decrypt", "local_follow", "directory_mode");
  const content = call.node("content");
  if (content && !call.node("src")) {
    const [value, target] = [call.need("content"), call.needPath("dest")];
    const isData = value instanceof Code ? is(value.type, "list", "object") : typeof value === "object";
    call.ignore("remote_src");
    destFields(call, target);
    return [
      assertion("FileContains", {
        file: target,
        contents: isData ? code`jinja.toJson(${value})` : call.text("content"),
        ...written(call, target),
      }),
      ...labelling(call, target),
    ];
  }
  const isRemote = call.flag("remote_src");
  if (isRemote === true) return copyOnHost(call);
  const choice = chooseFile(call, call.needNode("src"), "files");
  const [only] = choice.name instanceof Code ? [] : choice.files.values();
  if (only && isFolder(only)) return copyFolder(call, choice);
  const [target, folder] = destinationOf(call, choice.name);
  destFields(call, target);
  const { input } = call.unit.project;
  let step: Step;
  if (only && (startsAsVault(only) || (call.node("validate") && !path.isAbsolute(String(choice.name))))) {
    const place = { filename: input.nameOf(only), line: 1, column: 1 };
    const isSecret = startsAsVault(only);
    const bytes = isSecret
      ? (input.open(input.text(only), place) ??
        refuse("its file is a vault, and no --vaultPasswordFile was given"))
      : fs.readFileSync(only);
    if (!Buffer.from(bytes.toString()).equals(bytes))
      refuse("its file is not text, and has to be written out to be decrypted or validated");
    const contents = isSecret
      ? call.translator.secret(`vault_${path.basename(only)}`, bytes.toString())
      : bytes.toString();
    step = assertion("FileContains", { file: target, contents, ...written(call, target) });
  } else {
    const fromFile = fileFor(call, choice, textOf(call.node("mode")) === "preserve");
    step = assertion("FileUploaded", { fromFile, toFile: target, ...written(call, target, false) });
  }
  const uploads = whenFound(choice, [...makeFolder(call, folder), step, ...labelling(call, target)]);
  return isRemote === false
    ? uploads
    : [...when(isRemote, copyOnHost(call)), ...when(not(isRemote), uploads)];
};

const unarchive: Module = (call) => {
  call.ignore("list_files", "decrypt", "validate_certs");
  call.only("keep_newer", false);
  const isRemote = call.node("copy") ? not(call.flag("copy")) : call.flag("remote_src");
  if (isRemote instanceof Code) refuse("its remote_src is worked out at run time");
  const options = listed(call.node("extra_opts")).map(textOf).join(" ");
  const strip =
    /^(?:--strip(?:-components)?[= ](\d+))?$/.exec(
      options.replace(/--no-same-(owner|permissions)/g, "").trim(),
    ) ?? refuse(`extra_opts ${options} is not translated`);
  const source = call.needNode("src");
  const isUrl = isRemote && mayHave(call, source, /^\w+:\/\//);
  const given = isRemote ? call.needPath("src") : fileFor(call, chooseFile(call, source, "files"));
  // Archives of several versions may have one name.
  const cached = joined(
    `${CACHE}/`,
    isUrl ? joined(code`text.sha256(${given}).slice(0, 12)`, "-") : "",
    basename(given),
  );
  const archive = isRemote && !isUrl ? given : cached;
  const fetch = isUrl
    ? assertion("UrlDownloaded", { url: given, file: cached })
    : assertion("FileUploaded", { fromFile: given, toFile: cached });
  if (archive === cached) call.note(`The archive stays in ${CACHE}`);
  const args = {
    file: archive,
    toDirectory: call.needPath("dest"),
    stripComponents: Number(strip[1]) || undefined,
    owner: ownerOf(call),
    exclude: call.list("exclude"),
  };
  const isZip = /\.(tar(\.\w+)?|t[gbx]z2?)$/.test(textOf(source) ?? "")
    ? false
    : textOf(source)?.endsWith(".zip") || matches(/[.](zip|[jw]ar)$/, given);
  const creates = call.path("creates");
  return when(creates === undefined || not(exists(orElse(creates, "/nonexistent"))), [
    ...(archive === cached ? [cacheStep(), { ...fetch, changedWhen: false }] : []),
    ...when(isZip, assertion("ZipFileUnzipped", args)),
    ...when(not(isZip), assertion("TarFileExtracted", args)),
  ]);
};

const synchronize: Module = (call) => {
  call.ignore("checksum", "compress", "recursive");
  call.only("mode", "push");
  const choice = chooseFile(call, call.needNode("src"), "files");
  const [only] = choice.name instanceof Code ? [] : choice.files.values();
  if (!only || isFile(only)) refuse("synchronize is translated only for a folder of the project");
  const name = String(choice.name);
  call.note("Owners and times are not copied");
  const toDirectory = joined(call.needPath("dest"), name.endsWith("/") ? "" : `/${path.basename(name)}`);
  return assertion("DirectoryUploaded", {
    fromDirectory: fileFor(call, choice, true),
    toDirectory,
    prune: ifSet(call.flag("delete")),
  });
};

export const COPIES: Record<string, Module> = { template, copy, unarchive, synchronize };
