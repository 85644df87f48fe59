import { flawOf, roomAmong } from "../../engine/published.ts";
import type { Published } from "../../engine/run-state.ts";
import type { ListedHost } from "../../expression/host-lists.ts";
import { isRecord } from "../../sdk/shape.ts";
import { textsIn } from "../../secrets/masking.ts";
import { listed, listText } from "../host-list.ts";
import type { Host } from "../hosts.ts";
import { CONTROLLER } from "./placement.ts";

/** A list of hosts as it is sent, and the secrets in it, which its readers must mask. */
export interface Listing {
  text: string;
  secrets: string[];
}

/** Throws for all but what an honest host sends. */
function parsePublished(text: string, room: number): Published {
  if (text.length > 4 * room) throw new Error("it is too large");
  let sent: unknown;
  try {
    sent = JSON.parse(text);
  } catch {
    // The parser's own message would quote the text.
  }
  const { values, secrets } = isRecord(sent) ? sent : ({} as Record<string, unknown>);
  if (!isRecord(values) || !Array.isArray(secrets) || secrets.some((secret) => typeof secret !== "string"))
    throw new Error("it is malformed");
  const published = { values, secrets } as Published;
  const flaw = flawOf(published, room);
  if (flaw) throw new Error(flaw);
  const texts = textsIn(published.values, true);
  return {
    values: published.values,
    secrets: published.secrets.filter((secret) => texts.some((own) => own.includes(secret))),
  };
}

/** What the hosts know of each other. */
export class Roster {
  readonly room: number;
  readonly #everyHost: Host[];
  readonly #published = new Map<Host, Published>();

  constructor(everyHost: Host[]) {
    this.#everyHost = everyHost;
    this.room = roomAmong(everyHost.length);
  }

  /** `text` comes from the host. It is kept as data under that host's name alone. */
  publish(host: Host, text: string): void {
    try {
      this.#published.set(host, parsePublished(text, this.room));
    } catch (error) {
      throw new Error(`What the host shares is refused: ${(error as Error).message}`);
    }
  }

  #entryOf = (host: Host): ListedHost => {
    const entry = listed(host);
    return { ...entry, shared: { ...entry.shared, ...this.#published.get(host)?.values } };
  };

  /** Of some hosts, or by default of all. */
  listing(some?: Host[]): Listing {
    const hosts = some ?? this.#everyHost;
    const controller = some ? undefined : [CONTROLLER];
    return {
      text: listText({ list: hosts.map(this.#entryOf), controller: controller?.map(this.#entryOf) }),
      secrets: [...hosts, ...(controller ?? [])].flatMap((host) => this.#published.get(host)?.secrets ?? []),
    };
  }
}
