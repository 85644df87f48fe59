import type { CommandName } from "./commands.ts";
import type { Context } from "./context.ts";
import { applyScript, checkScript } from "./script-commands.ts";

/** What each command does. It gives the exit status. */
export const ACTIONS: Record<CommandName, (context: Context, args: string[]) => Promise<number>> = {
  apply: async (context, args) =>
    context.options.watch
      ? (await import("./watch.ts")).watchScript(context, args)
      : applyScript(context, args),
  check: checkScript,
  asserters: async (...args) => (await import("./asserters-command.ts")).describeAsserters(...args),
  schema: async (context) => (await import("./schema-command.ts")).printSchema(context),
  secret: async (...args) => (await import("./secret-command.ts")).manageSecret(...args),
  facts: async (context) => (await import("./host-commands.ts")).showFacts(context),
  history: async (context) => (await import("./host-commands.ts")).showHistory(context),
  undo: async (...args) => (await import("./host-commands.ts")).undoRun(...args),
  exec: async (...args) => (await import("./exec-command.ts")).execCommand(...args),
  import: async (...args) => (await import("./import-command.ts")).importAnsible(...args),
  completion: async (...args) => (await import("./completion/command.ts")).printCompletion(...args),
};
