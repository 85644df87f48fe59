import type { Change } from "../changes.ts";
import { BECOME_HINT } from "../errors.ts";
import { declareKeys, keyed } from "../keys.ts";
import { CommandError } from "../processes.ts";
import type { System } from "../system.ts";
import { hideCredentials, splitCredentials } from "../url-credentials.ts";
import type { Attributes } from "./ipp.ts";
import { checkOptions, type Ppd, parsePpd } from "./ppd.ts";
import { askAttributes, askPpd } from "./server.ts";

export interface WantedQueue {
  queue: string;
  deviceUri: string;
  errorPolicy: string;
  accepting: boolean;
  shared: boolean;
  location?: string;
  info?: string;
  ppdFile?: string;
  ppdOptions?: Record<string, string>;
}

/** Each setting's name in IPP. */
const SETTINGS = {
  deviceUri: "device-uri",
  errorPolicy: "printer-error-policy",
  accepting: "printer-is-accepting-jobs",
  shared: "printer-is-shared",
  location: "printer-location",
  info: "printer-info",
} as const;
const CLASS_BIT = 1;

type Differences = NonNullable<Change["values"]>;

interface QueueChange extends Required<Pick<Change, "predicts">> {
  isNew: boolean;
  /** By argument, and for options by `ppdOptions.<name>`. */
  differences: Differences;
}

// By the name in lower case, because CUPS ignores its case.
const QUEUE = declareKeys<Attributes | undefined>("cups queue");
const PPD = declareKeys<Ppd | undefined>("cups ppd");

/** Adds the differences of the PPD and its options, and gives the PPD as it will be. */
async function planPpd(
  system: System,
  wanted: WantedQueue,
  { isNew, differences }: QueueChange,
): Promise<Ppd> {
  const { queue, ppdFile, ppdOptions = {} } = wanted;
  const installed = await system.changes.look(PPD(queue.toLowerCase()), async () => {
    const bytes = isNew ? undefined : await askPpd(system, queue);
    return bytes && parsePpd(bytes);
  });
  const given = ppdFile === undefined ? undefined : parsePpd(system.files.read(ppdFile));
  const ppd = given && given.digest !== installed?.digest ? given : installed;
  if (!ppd) throw new Error(`The queue ${queue} has no PPD, so "ppdOptions" needs "ppdFile"`);
  checkOptions(ppd, ppdOptions);
  if (ppd !== installed) differences.ppdFile = [installed && "another", ppdFile];
  for (const [option, choice] of Object.entries(ppdOptions)) {
    if (ppd.defaults[option] !== choice)
      differences[`ppdOptions.${option}`] = [installed?.defaults[option], choice];
  }
  return { ...ppd, defaults: { ...ppd.defaults, ...ppdOptions } };
}

async function planFor(system: System, wanted: WantedQueue): Promise<QueueChange> {
  const { queue, ppdFile, ppdOptions = {} } = wanted;
  const found = await system.changes.look(QUEUE(queue.toLowerCase()), () =>
    askAttributes(system, queue, [...Object.values(SETTINGS), "printer-type"]),
  );
  if (Number(found?.["printer-type"]) & CLASS_BIT)
    throw new Error(`${queue} is a class of printers, not a queue`);

  const shown: Attributes = {
    ...wanted,
    ppdOptions: undefined,
    deviceUri: splitCredentials(wanted.deviceUri).bare,
  };
  const after = { ...found };
  const plan: QueueChange = {
    isNew: !found,
    differences: {},
    predicts: [keyed(QUEUE(queue.toLowerCase()), after)],
  };
  for (const [setting, name] of Object.entries(SETTINGS)) {
    if (shown[setting] === undefined || shown[setting] === found?.[name]) continue;
    plan.differences[setting] = [found?.[name], shown[setting]];
    after[name] = shown[setting];
  }
  if (ppdFile !== undefined || Object.keys(ppdOptions).length > 0)
    plan.predicts.push(keyed(PPD(queue.toLowerCase()), await planPpd(system, wanted, plan)));
  return plan;
}

/** Only what differs, because CUPS refuses some settings for some queues even when they would not change. */
function lpadminOptions(system: System, wanted: WantedQueue, { differences }: QueueChange): string[] {
  const { deviceUri, errorPolicy, shared, location = "", info = "", ppdFile, ppdOptions = {} } = wanted;
  const options: Record<string, string[]> = {
    deviceUri: ["-v", deviceUri],
    errorPolicy: ["-o", `${SETTINGS.errorPolicy}=${errorPolicy}`],
    shared: ["-o", `${SETTINGS.shared}=${shared}`],
    location: ["-L", location],
    info: ["-D", info],
    ppdFile: ["-P", system.files.absolute(ppdFile ?? "")],
  };
  for (const [option, choice] of Object.entries(ppdOptions))
    options[`ppdOptions.${option}`] = ["-o", `${option}=${choice}`];
  return Object.keys(differences).flatMap((setting) => options[setting] ?? []);
}

async function administer(system: System, command: string[]): Promise<void> {
  try {
    await system.processes.run(command);
  } catch (error) {
    if (!(error instanceof CommandError)) throw error;
    const isDenied = system.user.uid !== 0 && /Forbidden|Unauthorized/.test(error.result.stderr);
    throw new Error(hideCredentials(error.message) + (isDenied ? `\n${BECOME_HINT}` : ""));
  }
}

/** The arguments that do not hold. */
export async function unmetSettings(system: System, wanted: WantedQueue): Promise<string[]> {
  return Object.keys((await planFor(system, wanted)).differences);
}

export async function setQueue(system: System, wanted: WantedQueue): Promise<void> {
  const { queue, accepting } = wanted;
  const plan = await planFor(system, wanted);
  const { isNew, differences, predicts } = plan;
  const action = `${isNew ? "add" : "change"} the print queue ${queue}`;
  await system.changes.make({ action, values: differences, predicts, fullyPredicted: true }, async () => {
    // After the queue's name, -E starts it and makes it accept jobs.
    const options = [...lpadminOptions(system, wanted, plan), ...(isNew ? ["-E"] : [])];
    if (options.length > 0) await administer(system, ["lpadmin", "-p", queue, ...options]);
    if (isNew ? !accepting : differences.accepting)
      await administer(system, [accepting ? "cupsaccept" : "cupsreject", queue]);
  });
}
