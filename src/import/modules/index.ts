import type { Module } from "../call.ts";
import { ACCOUNTS } from "./accounts.ts";
import { COMMANDS } from "./commands.ts";
import { CONTAINERS } from "./containers.ts";
import { COPIES } from "./copies.ts";
import { DATABASES } from "./databases.ts";
import { EDITS } from "./edits.ts";
import { FILES } from "./files.ts";
import { FIREWALLS } from "./firewalls.ts";
import { MACHINE } from "./machine.ts";
import { NETWORK } from "./network.ts";
import { OTHER_PACKAGES } from "./other-packages.ts";
import { PACKAGES } from "./packages.ts";
import { QUESTIONS } from "./questions.ts";
import { REPOSITORIES } from "./repositories.ts";
import { SELINUX } from "./selinux.ts";
import { VARIABLES } from "./variables.ts";

let table: Map<string, Module> | undefined;

/** By Ansible's names. It is made at first need, as `include_vars` leads back here. */
export function modules(): Map<string, Module> {
  const families = [
    FILES,
    EDITS,
    COMMANDS,
    PACKAGES,
    REPOSITORIES,
    MACHINE,
    ACCOUNTS,
    NETWORK,
    COPIES,
    FIREWALLS,
    OTHER_PACKAGES,
    SELINUX,
    DATABASES,
    CONTAINERS,
    QUESTIONS,
    VARIABLES,
  ];
  table ??= new Map(families.flatMap(Object.entries));
  return table;
}
