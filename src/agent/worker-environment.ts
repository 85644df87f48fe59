import { currentUser } from "../system/os-info.ts";
import { searchPath } from "../system/processes.ts";

const OF_THIS_PROCESS = /^(NODE_OPTIONS|TROWEL_.*|XDG_.*|TMPDIR|MAIL|SSH_AUTH_SOCK)$/;
const OF_THE_SESSION =
  /^(DBUS_.*|XAUTHORITY|KRB5CCNAME|GPG_(TTY|AGENT_INFO)|SSH_AGENT_PID|TE?MP(DIR)?|(OLD)?PWD|NOTIFY_SOCKET|JOURNAL_STREAM)$/;

/** The variables that say where the login user keeps its files and sockets would mislead another user's programs. */
export function workerEnvironment(isThroughSudo: boolean): NodeJS.ProcessEnv {
  const { homeDir, uid } = currentUser();
  const isPrivate = (value = ""): boolean =>
    [homeDir, `/run/user/${uid}`].some((folder) => `${value}/`.startsWith(`${folder}/`) && value !== "/");
  // What sudo passes on is for its own settings to say.
  const isKept = ([name, value]: [string, string | undefined]): boolean =>
    !OF_THIS_PROCESS.test(name) && (isThroughSudo || !(OF_THE_SESSION.test(name) || isPrivate(value)));
  return { ...Object.fromEntries(Object.entries(process.env).filter(isKept)), PATH: searchPath() };
}
