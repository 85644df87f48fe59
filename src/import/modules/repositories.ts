import { aptFileName } from "../../expression/helpers/jinja/modules.ts";
import type { Call, Module } from "../call.ts";
import { textOf } from "../input/nodes.ts";
import { Code, choose, code, isGiven, joined, orElse, type Value } from "../output/code.ts";
import { assertion, type Step, when } from "../output/step.ts";
import { refuse } from "../translator.ts";
import { CACHE, cacheStep } from "./commands.ts";
import { attributesOf, exists, matches, mayHave, modeOf, run, sh } from "./shared.ts";

const SOURCES = "/etc/apt/sources.list.d";

/** The step, and then `apt-get update` if it has changed something. */
function thenRefresh(call: Call, step: Step): Step[] {
  const id = call.unit.project.claim(`id ${call.unit.folder}`, "apt_source", "_");
  const refresh = when(new Code(`steps.${id}.rectified`), run(["apt-get", "update"]));
  return [{ ...step, id }, ...when(call.flag(["update_cache", "update-cache"], true), refresh)];
}

const aptRepository: Module = (call) => {
  call.ignore(
    "validate_certs",
    "update_cache_retries",
    "update_cache_retry_max_delay",
    "install_python_apt",
    "filename",
    "mode",
    "update_cache",
  );
  const given = call.needText("repo");
  const repo =
    typeof given === "string"
      ? given.trim().replace(/\s+/g, " ")
      : /\s$|\n/.test(textOf(call.node("repo")) ?? "") || mayHave(call, call.node("repo"), /\n/)
        ? code`${given}.trim().replace(/\\s+/g, ' ')`
        : given;
  if (mayHave(call, call.node("repo"), /^ppa:/)) {
    call.note("A PPA is added by add-apt-repository, of the package software-properties-common");
    const has = `grep -rqs "^[^#]*/\${1#ppa:}/" ${SOURCES}`;
    return call.byState("present", {
      present: () => run(["add-apt-repository", "-y", repo], { unless: sh(has, repo) }),
      absent: () => run(["add-apt-repository", "-y", "--remove", repo], { unless: sh(`! ${has}`, repo) }),
    });
  }
  const derived = typeof repo === "string" ? aptFileName(repo) : code`jinja.aptFileName(${repo})`;
  const file = joined(`${SOURCES}/`, orElse(call.text("filename"), derived), ".list");
  return call.byState("present", {
    present: () =>
      thenRefresh(call, assertion("FileLineExists", { file, line: repo, mode: modeOf(call, file) })),
    absent() {
      const files = code`['/etc/apt/sources.list', ...fs.list(${SOURCES}, '*.list').map((name) => path.join(${SOURCES}, name))]`;
      const step = assertion(
        "FileLineDeleted",
        { file: new Code("item"), line: new Code("vars.apt_line") },
        { forEach: files },
      );
      return thenRefresh(call, { vars: { apt_line: repo }, assertions: [step] });
    },
  });
};

const aptKey: Module = (call) => {
  call.ignore("validate_certs");
  const [id, url, data, file, server] = ["id", "url", "data", "file", "keyserver"].map((name) =>
    call.text(name),
  );
  const keyring = call.path("keyring");
  const aptKey = ["apt-key", ...(keyring === undefined ? [] : ["--keyring", keyring])];
  const listing = `apt-key ${keyring === undefined ? "" : '--keyring "$2" '}adv --list-keys --with-colons 2>/dev/null`;
  const has = (negation = ""): Value => sh(`${negation}${listing} | grep -qi "\${1#0x}:"`, id, keyring);
  const hasFile = (key: Value): Value =>
    sh(
      `gpg --show-keys --with-colons "$1" | grep -m1 ^fpr | { read -r key && ${listing} | grep -qF "$key"; }`,
      key,
      keyring,
    );
  return call.byState("present", {
    present() {
      if (server !== undefined)
        return run([...aptKey, "adv", "--no-tty", "--keyserver", server, "--recv", id ?? ""], {
          unless: has(),
        });
      if (file !== undefined) return run([...aptKey, "add", file], { unless: hasFile(file) });
      const name = joined(
        "apt-key-",
        code`text.sha256(${url ?? data ?? refuse("apt_key has no key")}).slice(0, 12)`,
      );
      const cached = joined(`${CACHE}/`, name);
      const fetch =
        url === undefined
          ? assertion("FileContains", { file: cached, contents: data })
          : assertion("UrlDownloaded", { url, file: cached });
      return [
        cacheStep(),
        { ...fetch, changedWhen: false },
        run([...aptKey, "add", name], { directory: CACHE, unless: hasFile(name) }),
      ];
    },
    absent: () => run([...aptKey, "del", id ?? refuse("apt_key has no id")], { unless: has("! ") }),
  });
};

const deb822Repository: Module = (call) => {
  const name = call.needText("name");
  const file = joined(
    `${SOURCES}/`,
    typeof name === "string"
      ? name
          .toLowerCase()
          .replace(/[_\s]+/g, "-")
          .replace(/[^a-z0-9-]/g, "")
      : name,
    ".sources",
  );
  const key = call.text("signed_by");
  const fields = [...new Set(["types", ...call.task.args.keys()])]
    .filter((each) => !/^(name|state|signed_by|mode|install_python_debian)$/.test(each))
    .sort();
  const lines = fields.map((each) => {
    const title =
      each === "uris"
        ? "URIs"
        : each.replace(/(^|_)(.)/g, (_, dash, letter) => (dash && "-") + letter.toUpperCase());
    const value = call.value(each) ?? "deb";
    const shown =
      typeof value === "boolean"
        ? value
          ? "yes"
          : "no"
        : Array.isArray(value)
          ? joined(...value.flatMap((part, at) => [at ? " " : "", part]))
          : value instanceof Code
            ? code`[${value}].flat().join(' ')`
            : value;
    return choose(isGiven(value), joined(`${title}: `, shown, "\n"), "");
  });
  return call.byState("present", {
    present() {
      const isUrl =
        key !== undefined &&
        (mayHave(call, call.node("signed_by"), /^https?:/) ? true : matches(/^https?:/, key));
      if (mayHave(call, call.node("signed_by"), /BEGIN PGP/))
        refuse("a key that is written out is not translated");
      const keyFile = joined(
        "/etc/apt/keyrings/",
        name,
        choose(matches(/[.](gpg|pgp)$/, key), ".gpg", ".asc"),
      );
      if (isUrl !== false)
        call.note("The key is taken to be binary if its URL ends in .gpg or .pgp, and otherwise armoured");
      const fetch = [
        assertion("DirectoryExists", { directory: "/etc/apt/keyrings" }),
        assertion("UrlDownloaded", { url: key, file: keyFile, mode: "0644" }),
      ];
      const contents = joined(
        ...lines,
        "X-Repolib-Name: ",
        name,
        "\n",
        key === undefined ? "" : joined("Signed-By: ", choose(isUrl, keyFile, key), "\n"),
      );
      return [
        ...when(isUrl, fetch),
        assertion("FileContains", { file, contents, mode: modeOf(call, file) ?? "0644" }),
      ];
    },
    absent: () => assertion("FileDeleted", { file }),
  });
};

const yumRepository: Module = (call) => {
  const name = call.needText("name");
  const file = joined(
    orElse(call.path("reposdir"), "/etc/yum.repos.d"),
    "/",
    orElse(call.text("file"), name),
    ".repo",
  );
  const attributes = attributesOf(call, file);
  const names = [...call.task.args.keys()].filter(
    (each) => !/^(name|state|file|reposdir|owner|group|mode)$/.test(each),
  );
  call.ignore(...names);
  return call.byState("present", {
    present: () =>
      names.sort().flatMap((each) => {
        const value = call.value(each);
        const isFlag = /^(enabled|\w*gpgcheck|sslverify|module_hotfixes|skip_if_unavailable|countme)$/.test(
          each,
        );
        const shown = isFlag
          ? choose(call.flag(each), 1, 0)
          : Array.isArray(value) || value instanceof Code
            ? code`[${value}].flat().join(' ')`
            : value;
        return when(
          isGiven(value),
          assertion("ConfigValueSet", {
            file,
            format: "ini",
            key: [name, each === "description" ? "name" : each],
            value: shown,
            ...attributes,
          }),
        );
      }),
    absent: () =>
      when(
        exists(file),
        assertion("FileTextReplaced", {
          file,
          regex: joined("^\\[", code`text.escapeRegex(${name})`, "\\].*\\n?(?:(?!\\[).*\\n|(?!\\[).+)*"),
          replacement: "",
        }),
      ),
  });
};

const rpmKey: Module = (call) => {
  call.ignore("validate_certs");
  call.only("state", "present");
  const script =
    'before=$(rpm -q gpg-pubkey); rpm --import "$1" || exit; [ "$before" = "$(rpm -q gpg-pubkey)" ] || echo imported';
  return run(sh(script, call.needText("key")), {}, { changedWhen: code`result.stdout !== ''` });
};

const zypperRepository: Module = (call) => {
  const name = call.needText("name");
  const flags = [
    choose(call.flag("disable_gpg_check"), "--no-gpgcheck", "--gpgcheck"),
    choose(call.flag(["autorefresh", "refresh"], true), "--refresh", "--no-refresh"),
  ];
  const keys = when(
    call.flag("auto_import_keys"),
    run(["zypper", "-n", "--gpg-auto-import-keys", "refresh", name], {}, { changedWhen: false }),
  );
  call.ignore("repo");
  return call.byState("present", {
    present: () => [
      run(["zypper", "-n", "addrepo", ...flags.map((flag) => flag ?? ""), call.needText("repo"), name], {
        unless: ["zypper", "repos", name],
      }),
      ...keys,
    ],
    absent: () => run(["zypper", "-n", "removerepo", name], { unless: sh('! zypper repos "$1"', name) }),
  });
};

export const REPOSITORIES: Record<string, Module> = {
  apt_repository: aptRepository,
  apt_key: aptKey,
  deb822_repository: deb822Repository,
  yum_repository: yumRepository,
  rpm_key: rpmKey,
  zypper_repository: zypperRepository,
};
