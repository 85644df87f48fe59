// `make picture`: previews the README's script on three lab hosts, and draws what the terminal shows as docs/preview.svg.
import fs from "node:fs";
import path from "node:path";
import { ROOT, writeFiles } from "../support/trowel.js";
import { stopAllHosts } from "./host.js";
import { workstation } from "./workstation.js";

const COMMAND = "trowel -f hosts.json5 --assertOnly --diff site.json5";
const TEMPLATE = `server {
  listen 8080;
  server_name <%= host.name %>.example.org;
  client_max_body_size 20m;
}
`;
const [COLUMNS, CELL, ROW, MARGIN] = [88, 8.4, 19, 18];
const COLORS = { 31: "#ff7b72", 32: "#7ee787", 33: "#e3b341", 36: "#79c0ff" };
const [PLAIN, DIM, BACKGROUND] = ["#e6edf3", "#9da7b3", "#161b22"];

/** Each word is placed at its column, so that the columns hold in any font. */
function drawLine(line, row) {
  let [column, color, weight] = [0];
  const words = [];
  for (const [text, code] of line.matchAll(/\x1b\[(\d+)m| +|[^ \x1b]+/g)) {
    if (code === "1" || code === "2" || code === "22") weight = code;
    else if (code) color = COLORS[code];
    if (code) continue;
    const style = `fill="${color ?? (weight === "2" ? DIM : PLAIN)}"${weight === "1" ? ' font-weight="bold"' : ""}`;
    const escaped = text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
    if (text.trim())
      words.push(`<tspan x="${(MARGIN + column * CELL).toFixed(1)}" ${style}>${escaped}</tspan>`);
    column += text.length;
  }
  return words.length > 0 ? `<text y="${MARGIN + 14 + row * ROW}">${words.join(" ")}</text>\n` : "";
}

function draw(lines) {
  const [width, height] = [Math.ceil(COLUMNS * CELL) + 2 * MARGIN, lines.length * ROW + 2 * MARGIN];
  const font = `font-family="ui-monospace, Menlo, 'DejaVu Sans Mono', Consolas, monospace" font-size="14"`;
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" ${font}>
<title>${COMMAND}</title>
<rect width="${width}" height="${height}" rx="8" fill="${BACKGROUND}"/>
${lines.map(drawLine).join("")}</svg>
`;
}

try {
  const { hosts, folder, type } = await workstation(["web1", "web2", "web3"]);
  const [, script] = /^```json5\n(.*?)^```/ms.exec(fs.readFileSync(path.join(ROOT, "README.md"), "utf8"));
  writeFiles(folder(), {
    "site.json5": script,
    "site.conf": TEMPLATE,
    "hosts.json5": JSON.stringify(Object.keys(hosts)),
  });
  const trowel = async (command) => {
    const { status, text } = await type(`dist/${command}`, { columns: COLUMNS, env: { FORCE_COLOR: "1" } });
    if (status !== 0) throw new Error(text);
    return text;
  };
  await trowel("trowel -f hosts.json5 site.json5");
  await hosts.web2.sh("sed -i s/20m/500m/ /etc/nginx/conf.d/site.conf");
  await hosts.web3.sh("systemctl stop nginx");
  const screen = `\x1b[2m$\x1b[22m \x1b[1m${COMMAND}\x1b[22m\n${await trowel(COMMAND)}`;
  fs.writeFileSync(path.join(ROOT, "docs/preview.svg"), draw(screen.split("\n")));
} finally {
  await stopAllHosts();
}
