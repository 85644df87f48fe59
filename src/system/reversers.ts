import type { Reverser } from "./reverser.ts";

/** The kinds of change that undo can take back, beside those to files. The names are stored in journals. */
export const REVERSERS = {
  tree: () => import("./files/tree-reverser.ts"),
  alternative: () => import("./software/alternatives.ts"),
  debconf: () => import("./software/debconf.ts"),
  locale: () => import("./software/locales.ts"),
  python: () => import("./python/reverser.ts"),
  packages: () => import("./packages/reverser.ts"),
  service: () => import("./services/reverser.ts"),
  lingering: () => import("./services/lingering.ts"),
  firewall: () => import("./firewall/reverser.ts"),
  mount: () => import("./mounts/reverser.ts"),
  swap: () => import("./kernel/swap.ts"),
  module: () => import("./kernel/modules.ts"),
  "user added": () => import("./accounts/undo/user-added.ts"),
  "user changed": () => import("./accounts/undo/user-changed.ts"),
  "user deleted": () => import("./accounts/undo/user-deleted.ts"),
  login: () => import("./accounts/undo/login.ts"),
  group: () => import("./accounts/undo/group.ts"),
  crontab: () => import("./cron/reverser.ts"),
  setting: () => import("./machine/reverser.ts"),
};

type Kind = keyof typeof REVERSERS;
type DataOf<K extends Kind> =
  Awaited<ReturnType<(typeof REVERSERS)[K]>> extends { reverser: Reverser<infer Data> } ? Data : never;

/** What the journal must hold for a change to be taken back. */
export type UndoEntry = { [K in Kind]: { kind: K; data: DataOf<K> } }[Kind];
