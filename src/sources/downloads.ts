import { randomUUID } from "node:crypto";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import type { Loaded } from "../script/load.ts";
import { handlersOf, withInnerSteps } from "../script/plan.ts";
import type { Assertion } from "../script/steps.ts";
import { member, type ScriptNode } from "../sdk/node.ts";
import { isRecord } from "../sdk/shape.ts";
import { errorMessage, explain } from "../system/errors.ts";
import { readChunks, writeChunks } from "../system/files/descriptors.ts";
import { download } from "../system/http/download.ts";
import type { Json } from "../system/ledger.ts";
import { type Briefing, HostView, type Platform } from "./host-view.ts";

interface Wanted {
  url: string;
  digest?: string;
  headers?: Record<string, string>;
}

/** `scriptCount` is how many scripts have set their variables when it runs. */
type Site = Assertion & { scriptCount: number };

const DECIDING_ARGUMENTS = ["via", "url", "digest", "headers"];
const PLATFORMS: Platform[] = ["linux", "darwin"].flatMap((platform) =>
  ["x64", "arm64"].map((arch) => ({ platform, arch })),
);

const siteKey = (...parts: unknown[]): string => JSON.stringify(parts);

/**
 * Fetches files for hosts, each once. A host only picks among the downloads that the controller works out for
 * it from the plan, so no text of a host's ever becomes part of a request.
 */
export class Downloads {
  readonly #loaded: Loaded;
  readonly #sites = new Map<string, Site>();
  /** Open files that have no name, so they go when the process does. */
  readonly #fetched = new Map<string, Promise<number>>();

  constructor(loaded: Loaded) {
    this.#loaded = loaded;
    const { scripts } = loaded.plan;
    const sites = [
      ...scripts.flatMap((script, at) =>
        withInnerSteps(script.steps)
          .filter((step) => step.kind === "assert")
          .map((each) => ({ ...each, scriptCount: at + 1 })),
      ),
      ...handlersOf(loaded.plan).map(({ assertion }) => ({ ...assertion, scriptCount: scripts.length })),
    ];
    for (const site of sites) {
      const { script, node, asserter } = site;
      if (loaded.asserters.get(asserter)?.declaration?.relaysDownloads)
        this.#sites.set(siteKey(script, node.line, node.column), site);
    }
  }

  /** `params` come from the host, and `briefing` from the controller. */
  async *stream(params: unknown, briefing: Briefing): AsyncGenerator<Buffer> {
    const wanted = this.#choose(isRecord(params) ? params : {}, briefing);
    const key = JSON.stringify(wanted);
    let fetching = this.#fetched.get(key);
    if (!fetching) {
      fetching = fetchToFile(wanted);
      this.#fetched.set(key, fetching);
      // So that `retry` tries again.
      fetching.catch(() => this.#fetched.delete(key));
    }
    yield* readChunks(await fetching);
  }

  #choose({ script, line, column, url, digest }: Record<string, unknown>, briefing: Briefing): Wanted {
    const site = this.#sites.get(siteKey(script, line, column));
    if (!site) throw new Error("The controller fetches only what an assertion of the script names");
    let obstacle = "it does not arrive at the same download as the host";
    for (const platform of PLATFORMS) {
      const view = new HostView(briefing, site.scriptCount, platform);
      const attempt = <T>(evaluate: () => T): T | undefined => {
        try {
          return evaluate();
        } catch (error) {
          obstacle = errorMessage(error).split(". ")[0] ?? obstacle;
          return undefined;
        }
      };
      const { forEach } = site;
      // A list that only the host knows does no harm if the download is the same for each item.
      const items = forEach && attempt(() => view.valueAt(forEach, site.script));
      for (const item of Array.isArray(items) ? items : [undefined]) {
        const wanted = attempt(() => this.#wantedAt(site, view, item));
        if (wanted && wanted.url === url && wanted.digest === digest) return wanted;
      }
      if (!view.usedPlatform) break;
    }
    throw new Error(
      `The controller fetches only what it can work out by itself, and ${obstacle}. With via: "controller", ` +
        '"url", "digest" and "headers" may use vars, item, host, sys, os.platform and os.arch',
    );
  }

  #wantedAt(
    { script, asserter, when, args }: Site,
    view: HostView,
    item: Json | undefined,
  ): Wanted | undefined {
    if (view.rulesOut(when, script, item)) return undefined;
    const evaluate = (part: ScriptNode | undefined): Json | undefined =>
      part && view.valueAt(part, script, item);
    const whole = args?.type === "string" ? evaluate(args) : undefined;
    const shapes = this.#loaded.asserters.get(asserter)?.declaration?.args;
    const [via, url, digest, headers] = DECIDING_ARGUMENTS.map((name) => {
      const value = (isRecord(whole) ? whole[name] : evaluate(member(args, name))) ?? undefined;
      return value === undefined ? undefined : shapes?.[name]?.parse(value);
    });
    return via === "controller" && url ? ({ url, digest, headers } as Wanted) : undefined;
  }
}

/** No byte goes to a host before the digest has been checked. */
async function fetchToFile({ url, digest, headers }: Wanted): Promise<number> {
  const file = path.join(os.tmpdir(), `trowel-download-${randomUUID()}`);
  let fd: number | undefined;
  try {
    fd = fs.openSync(file, "wx+", 0o600);
    fs.unlinkSync(file);
    await writeChunks(fd, download({ url, headers, env: process.env }, digest));
    return fd;
  } catch (error) {
    if (fd !== undefined) fs.closeSync(fd);
    throw new Error(
      `On the controller: ${errorMessage(explain(error, `keep the download in ${os.tmpdir()}`))}`,
    );
  }
}
