import fs from "node:fs";
import path from "node:path";
import { type Address, addressAdvice, engineOf, parseHost } from "../remote/destination.ts";
import { type Document, InvalidInput, parseDocument, sourceTexts } from "../script/document.ts";
import { nonFiniteNumbers } from "../script/validate.ts";
import { arg } from "../sdk/arg.ts";
import { items, member, members, plainValue, type ScriptNode } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { Misfits, type Shape } from "../sdk/shape.ts";
import { expandHome } from "../ssh/tokens.ts";
import { isAnsibleInventory, readAnsibleInventory } from "./ansible-inventory.ts";
import { type Entry, type Layer, merged } from "./hosts.ts";

const label = (description: string): Shape<string> =>
  arg
    .name(description)
    .check(
      (name) => !/[,*?]|^!/.test(name),
      'must not contain "," "*" or "?", or start with "!": --limit could not name it',
    );

const address = arg.text("The host.").map((text): Address => {
  try {
    return parseHost(text);
  } catch {
    const engine = /podman(?=:\/\/)|docker(?=:\/\/)/.exec(text)?.[0];
    if (engine) throw new Misfits(`must be ${engine}://[user@]name for a container`);
    throw new Misfits(
      `must be [user@]host[:port] with a port from 1 to 65535, not ${JSON.stringify(text.replace(/:.*@/, ":…@"))}${addressAdvice(text)}`,
    );
  }
});

const vars = arg.record(arg.any("Variables.")).default({});
const varFiles = arg.oneOrMany(arg.path("Files of variables, plain or encrypted.")).default([]);

const settings = {
  port: arg.integer("The SSH port.", 1, 65535).optional(),
  user: arg
    .line("The user to log in as.")
    .check((user) => /^[^-\p{Cc}]\P{Cc}*$/u.test(user), "must be a user's name")
    .optional(),
  identity: arg.path("A private key.").optional(),
  password: arg
    .any("The password, or the key's passphrase.")
    .check((value) => typeof value === "string", "must be text in quotes")
    .map(String)
    .optional(),
  groups: arg.oneOrMany(label("The groups it is in.")).default([]),
  vars,
  varFiles,
  shared: arg.record(arg.any("What other hosts may read.")).default({}),
};

const fullEntry = arg.object("A host.", { host: address, name: label("Its name.").optional(), ...settings });
const entries = arg.list(
  arg.either(
    (value) => typeof value === "string",
    arg.text("A host.").map((host) => fullEntry.parse({ host: address.parse(host) && host })),
    fullEntry,
  ),
);
const longForm = arg.object("Hosts with what they share.", {
  defaults: arg.object("For every host.", settings).default({}),
  varFiles,
  groups: arg.record(arg.object("A group.", { vars, varFiles })).default({}),
  hosts: entries,
});
const hostFile = arg.either(
  Array.isArray,
  entries.map((hosts) => ({ ...longForm.parse({ hosts: [] }), hosts })),
  longForm,
);

/** Also a misspelt key, and one such as `ansible_become_pass`, which is just where an error will point. */
const PASSWORD =
  /(\bpas\w*["']?\s*[:=]?\s*|(?:pas|pwd|secret|token)\w{0,40}["']?\s*[:=]\s*)("(?:\\.|[^"\\\n])*"?|'(?:\\.|[^'\\\n])*'?|[^\s,}]+)/gi;

/** After any `#` and `;` comments: an INI section, YAML, or a bare name. */
const OTHER_FORMAT = /^(?:[ \t]*(?:[#;].*)?\n)*[ \t]*(?:\[[\w:.-]+\][ \t]*\n|[\w-])/;

/** An error shows its line, which must not show a password. Columns stay as they are. */
function parseHidingPasswords(bytes: Buffer, file: string): Document {
  try {
    return parseDocument(bytes, file);
  } catch (error) {
    if (!(error instanceof ScriptError) || !OTHER_FORMAT.test(sourceTexts.get(file)?.slice(0, 10_000) ?? ""))
      throw error;
    throw new ScriptError(
      'A host file is JSON5, not INI, YAML or bare names. Write a list such as ["web1", { host: "db1", groups: ["db"] }], or give the output of ansible-inventory --list',
      error.place,
    );
  } finally {
    const text = sourceTexts.get(file);
    if (text)
      sourceTexts.set(
        file,
        text.replace(PASSWORD, (_, key: string, value: string) => key + "*".repeat(value.length)),
      );
  }
}

/** Other tools list the hosts under each group. */
function groupsOfHosts(root: ScriptNode): ScriptError[] {
  return members(member(root, "groups"))
    .filter(([, group]) => group.type === "array" || member(group, "hosts") || member(group, "children"))
    .map(
      ([name, group]) =>
        new ScriptError(
          `A group holds only "vars" and "varFiles". Name it in each of its hosts: { host: "…", groups: [${JSON.stringify(name)}] }`,
          group,
        ),
    );
}

/** A relative key is looked for beside the host file, then in the working directory. */
function keyPath(identity: string | undefined, file: string): string | undefined {
  if (identity === undefined) return undefined;
  const beside = path.resolve(path.dirname(file), expandHome(identity));
  return fs.existsSync(beside) ? beside : expandHome(identity);
}

/** Files are named relative to the host file. One that comes through a pipe is in the working directory. */
function layerOf(
  { vars, varFiles }: Pick<Layer, "vars"> & { varFiles: string[] },
  node: ScriptNode | undefined,
  file: string,
): Layer {
  const folder = /^\/(dev\/(fd\/|stdin$)|proc\/self\/fd\/)/.test(file) ? "." : path.dirname(file);
  const listed = member(node, "varFiles");
  const files = varFiles.map(expandHome).map((given, index) => {
    const name = path.isAbsolute(given) ? given : path.join(folder, given);
    return { name: name === "-" ? "./-" : name, place: member(listed, index) ?? listed };
  });
  return { files, vars };
}

/** A host file is data: nothing in it is evaluated. */
export function parseHostFile(bytes: Buffer, file: string): Entry[] {
  const { root, errors } = parseHidingPasswords(bytes, file);
  if (root.type !== "array" && root.type !== "object")
    throw new ScriptError('A host file must be a list of hosts, or an object with "hosts"', root);
  const problems = [...errors, ...nonFiniteNumbers(root)];
  if (isAnsibleInventory(root)) return readAnsibleInventory(root, problems);
  let parsed: ReturnType<typeof hostFile.parse>;
  try {
    parsed = hostFile.parse(plainValue(root));
  } catch (error) {
    if (!(error instanceof Misfits)) throw error;
    throw new InvalidInput([...problems, ...error.locate("The host file", root), ...groupsOfHosts(root)]);
  }
  const { defaults, groups, hosts } = parsed;
  const nodes = items(member(root, "hosts") ?? root);
  if (hosts.length === 0) problems.push(new ScriptError("The host file names no host", root));

  const fallbacks = { ...defaults, identity: keyPath(defaults.identity, file) };
  const common = [
    layerOf({ vars: {}, varFiles: parsed.varFiles }, root, file),
    layerOf(defaults, member(root, "defaults"), file),
  ];
  const ofGroups = new Map(
    Object.entries(groups).map(([name, group]) => [
      name,
      layerOf(group, member(member(root, "groups"), name), file),
    ]),
  );
  const read = hosts.map(({ host, varFiles, ...own }, index): Entry => {
    const place = nodes[index];
    for (const part of ["user", "port"] as const) {
      if (host[part] !== undefined && own[part] !== undefined && host[part] !== own[part])
        problems.push(
          new ScriptError(
            `"host" names another ${part} than "${part}" does. Remove one`,
            member(place, part),
          ),
        );
    }
    if (engineOf(host.host) && own.port !== undefined)
      problems.push(new ScriptError('A container has no "port". Remove it', member(place, "port")));
    const itsGroups = [...new Set([...defaults.groups, ...own.groups])];
    const layers = [
      ...common,
      ...itsGroups.flatMap((name) => ofGroups.get(name) ?? []),
      layerOf({ vars: own.vars, varFiles }, place, file),
    ];
    return {
      ...own,
      host: host.host,
      port: host.port ?? own.port,
      user: host.user ?? own.user,
      identity: keyPath(own.identity, file),
      groups: itsGroups,
      declaredGroups: index === 0 ? Object.keys(groups) : undefined,
      vars: merged(layers.map(({ vars }) => vars)),
      layers: layers.some(({ files }) => files.length > 0) ? layers : undefined,
      shared: { ...defaults.shared, ...own.shared },
      defaults: fallbacks,
      place,
    };
  });
  if (problems.length > 0) throw new InvalidInput(problems);
  return read;
}
