import { Missing } from "../errors.ts";
import { declareKey, keyed } from "../keys.ts";
import type { Reverser } from "../reverser.ts";
import type { System } from "../system.ts";

const COMPILED = declareKey<string[]>("locales");
/** Debian compiles these again at each upgrade of the C library, and drops all others. */
const LIST = "/etc/locale.gen";
const SUPPORTED = "/usr/share/i18n/SUPPORTED";
const SOURCES = "/usr/share/i18n/locales";

/** As `locale -a` spells it: de_DE.utf8 for de_DE.UTF-8. */
const normal = (locale: string): string =>
  locale.replace(/\.[^@]+/, (charset) => `.${charset.replace(/[^a-z0-9]/gi, "").toLowerCase()}`);

const isBuiltIn = (locale: string): boolean => /^(C|POSIX|C\.utf8)$/.test(normal(locale));

function compiled({ changes, processes }: System): Promise<string[]> {
  return changes.look(COMPILED, async () =>
    (await processes.run(["locale", "-a"])).stdout.split("\n").map(normal),
  );
}

function textOf({ files }: System, file: string): string | undefined {
  return files.resolve(file).entry && files.read(file).toString("latin1");
}

/** Debian lists a locale that is only ever in UTF-8 without that: "en_IN UTF-8". */
function isEntryFor(line: string, locale: string): boolean {
  const [name = "", charset, ...rest] = line.trim().split(/\s+/);
  const spellings = [name, name.replace(/^[^.@]+(?=@|$)/, `$&.${charset}`)];
  return charset !== undefined && rest.length === 0 && spellings.map(normal).includes(normal(locale));
}

const entryIn = (text: string | undefined, locale: string): string | undefined =>
  text
    ?.split("\n")
    .find((line) => isEntryFor(line, locale))
    ?.trim();

export const hasLocale = async (system: System, locale: string): Promise<boolean> =>
  (await compiled(system)).includes(normal(locale));

export async function localeHolds(system: System, locale: string): Promise<boolean> {
  if (!(await hasLocale(system, locale))) return false;
  const list = textOf(system, LIST);
  return list === undefined || isBuiltIn(locale) || entryIn(list, locale) !== undefined;
}

async function addToList(system: System, entry: string, locale: string): Promise<void> {
  const list = textOf(system, LIST);
  if (list === undefined || entryIn(list, locale)) return;
  const lines = list.replace(/\n$/, "").split("\n");
  const at = lines.findIndex((line) => isEntryFor(line.replace(/^#/, ""), locale));
  lines[at < 0 ? lines.length : at] = entry;
  await system.files.write(LIST, Buffer.from(`${lines.join("\n")}\n`, "latin1"));
}

export async function addLocale(system: System, locale: string): Promise<void> {
  const { changes, files, processes } = system;
  system.needRoot(`add the locale ${locale}`);
  const stated = /\.([^@]+)/.exec(locale)?.[1]?.replace(/^utf-?8$/i, "UTF-8");
  const entry = entryIn(textOf(system, SUPPORTED), locale) ?? (stated && `${locale} ${stated}`);
  const source = locale.replace(/\.[^@]+/, "");
  if (!files.resolve(`${SOURCES}/en_US`).entry) {
    const advice = "Install the package locales or, with dnf, glibc-locale-source";
    changes.needUnlessComing(new Missing("This host has no sources of locales", advice));
  } else if (!entry || !files.resolve(`${SOURCES}/${source}`).entry) {
    throw new Error(
      `There is no locale ${locale}. A name is like "en_GB.UTF-8", and ${SOURCES} has the first part`,
    );
  }

  const present = await compiled(system);
  if (!present.includes(normal(locale))) {
    const charset = entry?.split(/\s+/)[1] ?? "UTF-8";
    await changes.make(
      {
        action: `compile the locale ${locale}`,
        values: { locale: [undefined, locale] },
        predicts: [keyed(COMPILED, [...present, normal(locale)])],
        fullyPredicted: true,
        undo: { kind: "locale", data: { locale, others: present } },
      },
      // With 1, it had warnings and wrote the locale all the same.
      () => processes.run(["localedef", "-c", "-i", source, "-f", charset, locale], { accept: [0, 1] }),
    );
  }
  if (entry) await addToList(system, entry, locale);
}

export const reverser: Reverser<{ locale: string; others: string[] }> = {
  async reverse({ locale, others }, system) {
    const result = { action: "remove", locale };
    const present = await compiled(system);
    // For a name without a character set, localedef adds one with it too.
    const own = present.filter(
      (name) => !others.includes(name) && [name, name.replace(/\.[^@]+/, "")].includes(normal(locale)),
    );
    if (own.length === 0) return { status: "asserted", result };
    const predicts = [
      keyed(
        COMPILED,
        present.filter((name) => !own.includes(name)),
      ),
    ];
    await system.changes.make({ action: `remove the locale ${locale}`, predicts, fullyPredicted: true }, () =>
      system.processes.run(["localedef", "--delete-from-archive", ...own]),
    );
    return { status: "rectified", result };
  },
};
