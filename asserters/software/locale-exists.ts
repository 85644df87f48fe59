import { Asserter, arg } from "../../src/sdk/index.ts";
import { addLocale, localeHolds } from "../../src/system/software/locales.ts";

export class LocaleExists extends Asserter({
  summary: "A locale can be used.",
  notes:
    "It is compiled with `localedef`, which needs the package `locales` or, with dnf, `glibc-locale-source`. Where " +
    "there is an `/etc/locale.gen`, it is listed there too, so that it outlasts upgrades. The default locale stays as it is.",
  args: {
    locale: arg
      .name("Its name. `de_DE.UTF-8` and `de_DE.utf8` are the same.")
      .check((name) => /^[a-z]\w*(\.[\w-]+)?(@\w+)?$/i.test(name), 'must be a name such as "en_GB.UTF-8"'),
  },
  example: { locale: "en_GB.UTF-8" },
}) {
  async assert(): Promise<boolean> {
    return localeHolds(this.system, this.args.locale);
  }

  async rectify(): Promise<void> {
    await addLocale(this.system, this.args.locale);
  }
}
