export { AutoToolProjectConfigured } from "./auto-tool-project-configured.ts";
export { AutoToolProjectMade } from "./auto-tool-project-made.ts";
export { CommandSucceeded } from "./command-succeeded.ts";
export { ConditionHolds } from "./condition-holds.ts";
export { GitRepositoryCloned } from "./git-repository-cloned.ts";
