/** A host that can build and sign repositories of both kinds. */
export const PACKAGING_HOST = { installed: ["dnf", "rpm", "createrepo-c", "gpg", "gpg-agent"] };

/** Has Trowel choose Debian's own dnf and rpm. */
export async function posingAsRocky(host) {
  await host.write("/etc/os-release", 'ID="rocky"\nID_LIKE="rhel centos fedora"\nVERSION_ID="9.4"\n');
  await host.write("/etc/dnf/vars/releasever", "9\n");
  await host.write("/etc/rpm/macros.lab", "%_dbpath /var/lib/rpm\n");
}

/** Makes a signing key on the host. Its public half is `/root/NAME.asc` and, in binary, `/root/NAME.gpg`. */
export function makeKey(host, name) {
  return host.sh(`gpg --batch --quiet --passphrase '' --quick-generate-key ${name}@example.com rsa2048 sign never
    gpg --export --armor ${name}@example.com >/root/${name}.asc
    gpg --export ${name}@example.com >/root/${name}.gpg`);
}

function debScript({ name, version = "1.0", arch = "all", fields = {}, conffile, scripts = {} }) {
  const control = {
    Package: name,
    Version: version,
    Architecture: arch,
    Maintainer: "Lab <lab@example.com>",
    Description: "A test package",
    ...fields,
  };
  const lines = Object.entries(control).map(([key, value]) => `'${key}: ${value}'`);
  const hooks = Object.entries(scripts).map(
    ([hook, line]) =>
      `printf '#!/bin/sh\\n%s\\n' '${line}' >$tree/DEBIAN/${hook}; chmod +x $tree/DEBIAN/${hook}`,
  );
  return `tree=$(mktemp -d); chmod 755 $tree; mkdir $tree/DEBIAN $tree/etc; touch $tree/etc/${name}.marker
    printf '%s\\n' ${lines.join(" ")} >$tree/DEBIAN/control
    ${conffile ? `echo '${conffile}' >$tree/etc/${name}.conf; echo /etc/${name}.conf >$tree/DEBIAN/conffiles` : ""}
    ${hooks.join("\n")}
    deb=${name}_${version}_${arch}.deb
    dpkg-deb -Znone --build $tree $deb >/dev/null
    { cat $tree/DEBIAN/control; echo "Filename: $deb"; echo "Size: $(stat -c %s $deb)"
      echo "SHA256: $(sha256sum <$deb | cut -d' ' -f1)"; echo; } >>Packages`;
}

/** Builds packages into a flat apt repository on the host, beside those that it has. */
export function publishDebs(host, folder, packages, signer) {
  return host.sh(`mkdir -p ${folder}; cd ${folder}
    ${packages.map(debScript).join("\n")}
    printf 'Date: %s\\nSHA256:\\n %s %s Packages\\n' "$(date -Ru)" "$(sha256sum <Packages | cut -d' ' -f1)" \\
      "$(stat -c %s Packages)" >Release
    ${signer ? `gpg --batch --yes --local-user ${signer}@example.com --clearsign --output InRelease Release` : ""}`);
}

function rpmScript({ name, version = "1.0", tags = [], files = [] }) {
  const head = [
    `Name: ${name}`,
    `Version: ${version}`,
    "Release: 1",
    "Summary: A test package",
    "License: MIT",
  ];
  const install = files.flatMap((file) => ["%install", `install -D /dev/null %{buildroot}${file}`]);
  const lines = [
    ...head,
    "BuildArch: noarch",
    ...tags,
    "%description",
    ...new Set(install),
    "%files",
    ...files,
  ];
  return `printf '%s\\n' ${lines.map((line) => `'${line}'`).join(" ")} >/tmp/lab.spec
    rpmbuild --quiet -bb --define "_rpmdir $PWD" /tmp/lab.spec`;
}

/** Builds packages into a dnf repository on the host, beside those that it has. */
export function publishRpms(host, folder, packages, signer) {
  const sign = `rpmsign --define '_gpg_name ${signer}@example.com' --define '__gpg /usr/bin/gpg' --addsign noarch/*`;
  return host.sh(`mkdir -p ${folder}; cd ${folder}
    ${packages.map(rpmScript).join("\n")}
    ${signer ? sign : ""}
    createrepo_c --quiet .`);
}
