import { Asserter, arg } from "../../src/sdk/index.ts";
import { claim } from "../../src/system/claims.ts";
import {
  hasStrayCredentials,
  STRAY_CREDENTIALS,
  splitCredentials,
} from "../../src/system/url-credentials.ts";

const POLICIES = ["stop-printer", "abort-job", "retry-job", "retry-current-job"] as const;

export class CupsPrintQueueExists extends Asserter({
  summary: "CUPS has a print queue with these settings.",
  notes:
    "It asks the running server. A change needs root, or a member of CUPS's group of administrators. A " +
    "new queue is started, and a paused queue stays paused. CUPS never shows the login in a `deviceUri`, " +
    "so a change to that alone is not noticed.",
  args: {
    queue: arg
      .name("The queue's name.")
      .check(
        (name) => Buffer.byteLength(name) <= 127 && !/[/\\?'"#@]/.test(name),
        `must be at most 127 bytes long, with none of / \\ ? ' " # @`,
      ),
    deviceUri: arg
      .line("Where the printer is.")
      .check(
        (uri) => /^[a-z][\w+.-]*:\S+$/i.test(uri),
        'must be a URI such as "ipp://printer/ipp/print", with no spaces',
      )
      .check((uri) => uri.startsWith("dnssd:") || !hasStrayCredentials(uri), STRAY_CREDENTIALS),
    errorPolicy: arg.oneOf("What happens when a job cannot be sent.", POLICIES).default("stop-printer"),
    accepting: arg.boolean("Whether it takes new jobs.").default(true),
    shared: arg.boolean("Whether other hosts may use it.").default(false),
    location: arg.line("Where people find the printer.").optional(),
    info: arg.line("The printer's description.").optional(),
    ppdFile: arg.path("The printer's PPD file on the host, plain or gzipped.").optional(),
    ppdOptions: arg
      .record(arg.name('Defaults for options of the PPD, such as `{PageSize: "A4"}`.'))
      .optional(),
  },
  example: { queue: "office", deviceUri: "socket://192.0.2.9", location: "Second floor" },
}) {
  stillUntrue: string | undefined;

  async assert(): Promise<boolean> {
    const { unmetSettings } = await import("../../src/system/cups/queues.ts");
    const unmet = await unmetSettings(this.system, this.args);
    for (const [name, value] of Object.entries(this.args)) {
      if (value !== undefined)
        claim(
          this.system,
          `${name} of the print queue ${this.args.queue}`,
          String(value),
          !unmet.includes(name),
        );
    }
    const hint = unmet.includes("shared")
      ? ". It does not share a raw queue that leads to another server's queue"
      : "";
    this.stillUntrue = `CUPS took the change, but did not keep: ${unmet.join(", ")}${hint}`;
    return unmet.length === 0;
  }

  async rectify(): Promise<void> {
    const { setQueue } = await import("../../src/system/cups/queues.ts");
    await setQueue(this.system, this.args);
  }

  override result(): unknown {
    return { queue: this.args.queue, deviceUri: splitCredentials(this.args.deviceUri).bare };
  }
}
