import { Asserter, arg } from "../../src/sdk/index.ts";
import type { Clone } from "../../src/system/git/clone.ts";
import { remoteOf } from "../../src/system/git/remote.ts";
import {
  hasStrayCredentials,
  STRAY_CREDENTIALS,
  splitCredentials,
} from "../../src/system/url-credentials.ts";

const NOT_IN_A_REF = /[~^:?*[\\]|\.\.|@\{|\/\/|^[+/.]|[/.]$/;

export class GitRepositoryCloned extends Asserter({
  summary: "A directory is a clone of a git repository, at a branch, tag or commit.",
  notes: [
    "A branch is updated to the remote's, even after a force push. It may have local commits on top. A " +
      "tag or commit is checked out detached. Submodules are left alone. The result has the `commit` that " +
      "is checked out.",
    "",
    "Local work is never discarded. Changed, untracked and ignored files stay, and the assertion fails if " +
      "one is in the way, if the branch has diverged, or if commits would be left on no branch. " +
      "`--assertOnly` asks the remote but fetches nothing, so it cannot foresee a file in the way or a " +
      "diverged branch.",
    "",
    "Git never prompts. A login in an HTTP URL is given to git for each run, and is neither stored in the clone nor " +
      "put in a result or a message. Over SSH, the host's key must be known already.",
  ].join("\n"),
  args: {
    url: arg
      .line("The repository: a URL, `user@host:path`, or a path on the host.")
      .check((url) => url !== "" && !url.startsWith("-"), 'must not be empty or start with "-"')
      .check((url) => !hasStrayCredentials(url), STRAY_CREDENTIALS)
      .check((url) => !/%0[0ad]/i.test(url), "must not contain an encoded line break or NUL")
      .check(
        (url) => /^https?:/i.test(url) || splitCredentials(url).password === undefined,
        "can have a password only with http or https. Over SSH, use a key",
      )
      .map(remoteOf),
    directory: arg.tree("The clone. At first it must be missing or empty."),
    ref: arg
      .name(
        'A branch, a tag, a commit id, or `"HEAD"` for the default branch. Without it, an existing clone stays as it is.',
      )
      .check((ref) => !NOT_IN_A_REF.test(ref), "must be the name of a branch or tag, or a commit id")
      .optional(),
  },
  example: { url: "https://example.com/app.git", directory: "/srv/app", ref: "v1.4.2" },
}) {
  #clone: Clone | undefined;

  async assert(): Promise<boolean> {
    const { url, directory, ref } = this.args;
    const { Clone } = await import("../../src/system/git/clone.ts");
    this.#clone = new Clone(this.system, url, directory, ref);
    return this.#clone.holds();
  }

  async rectify(): Promise<void> {
    await this.#clone?.converge();
  }

  override result(): unknown {
    const { url, directory, ref } = this.args;
    return { url: url.url, directory, ref, commit: this.#clone?.head };
  }
}
