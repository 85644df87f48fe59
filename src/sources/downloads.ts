import { randomUUID } from "node:crypto";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import type { Loaded } from "../script/load.ts";
import { everyAssertion } from "../script/plan.ts";
import type { Assertion } from "../script/steps.ts";
import { member, type ScriptNode } from "../sdk/node.ts";
import { isRecord } from "../sdk/shape.ts";
import { errorMessage, explain } from "../system/errors.ts";
import { readChunks, writeChunks } from "../system/files/descriptors.ts";
import { download } from "../system/http/download.ts";
import type { Json } from "../system/ledger.ts";
import type { HostView, Moment } from "./host-view.ts";
import { type Briefing, Rehearsal } from "./rehearsal.ts";

interface Wanted {
  url: string;
  digest?: string;
  headers?: Record<string, string>;
}

/** What one assertion may fetch for one host, by URL and digest. */
interface Offer {
  downloads: Map<string, Wanted>;
  obstacle: string | undefined;
}

const DECIDING_ARGUMENTS = ["via", "url", "digest", "headers"];

/** A watch makes many runs in one process, and the files of an ended one must not fill the disk. */
const closer = new FinalizationRegistry<number>((fd) => fs.closeSync(fd));

const siteKey = (...parts: unknown[]): string => JSON.stringify(parts);

/**
 * Fetches files for hosts, each once. A host only picks among the downloads that the controller works out for
 * it from the plan, so no text of a host's ever becomes part of a request.
 */
export class Downloads {
  readonly #loaded: Loaded;
  readonly #sites = new Map<string, Assertion>();
  readonly #hosts = new WeakMap<Briefing, { rehearsal: Rehearsal; offers: Map<Assertion, Offer> }>();
  /** Open files that have no name, so they go when the process does. */
  readonly #fetched = new Map<string, Promise<number>>();

  constructor(loaded: Loaded) {
    this.#loaded = loaded;
    for (const site of everyAssertion(loaded.plan)) {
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
      fetching.then(
        (fd) => closer.register(this, fd),
        () => this.#fetched.delete(key),
      );
    }
    yield* readChunks(await fetching);
  }

  #choose({ script, line, column, url, digest }: Record<string, unknown>, briefing: Briefing): Wanted {
    const site = this.#sites.get(siteKey(script, line, column));
    if (!site) throw new Error("The controller fetches only what an assertion of the script names");
    const { downloads, obstacle = "it does not arrive at the same download as the host" } = this.#offer(
      site,
      briefing,
    );
    const wanted = downloads.get(siteKey(url, digest));
    if (wanted) return wanted;
    throw new Error(
      `The controller fetches only what it can work out by itself, and ${obstacle}. With via: "controller", ` +
        '"url", "digest" and "headers" may use vars, item, host, sys, os.platform and os.arch',
    );
  }

  #offer(site: Assertion, briefing: Briefing): Offer {
    const isWanted = ({ script, node }: Assertion): boolean =>
      this.#sites.has(siteKey(script, node.line, node.column));
    const host = this.#hosts.get(briefing) ?? {
      rehearsal: new Rehearsal({ ...briefing, plan: this.#loaded.plan }, isWanted),
      offers: new Map<Assertion, Offer>(),
    };
    this.#hosts.set(briefing, host);
    const known = host.offers.get(site);
    if (known) return known;

    const { view, moments } = host.rehearsal;
    view.obstacle = undefined;
    const all = (moments.get(site) ?? []).flatMap((moment) =>
      view.outcomes(() => this.#wantedAt(site, view, moment)).flatMap((wanted) => wanted ?? []),
    );
    const downloads = new Map(all.reverse().map((wanted) => [siteKey(wanted.url, wanted.digest), wanted]));
    const offer = { downloads, obstacle: view.obstacle };
    host.offers.set(site, offer);
    return offer;
  }

  #wantedAt({ script, asserter, args }: Assertion, view: HostView, moment: Moment): Wanted | undefined {
    const evaluate = (part: ScriptNode | undefined): Json | undefined =>
      part && view.valueAt(part, script, moment);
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
