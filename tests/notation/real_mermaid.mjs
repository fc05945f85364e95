// Reads a JSON list of diagrams, and writes for each what Mermaid sees in it, or its error.
// The first argument is the folder in which `make mermaid` installed the packages.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";

const require = createRequire(`${process.argv[2]}/`);
const { window } = new (require("jsdom").JSDOM)("<body></body>");
Object.assign(globalThis, { window, document: window.document, Option: window.Option });
const { default: mermaid } = await import(pathToFileURL(require.resolve("mermaid")));
mermaid.initialize({ startOnLoad: false });

async function see(text) {
  try {
    // Front matter and comments are taken off by `parse`, but not by the call that shows the messages.
    const bare = text.replace(/^\s*---\n.*?\n\s*---\n/s, "").replace(/%%\{.*?\}%%/gs, "").replace(/^\s*%%.*\n?/gm, "");
    if (bare !== text) await mermaid.parse(text);
    const { db } = await mermaid.mermaidAPI.getDiagramFromText(bare.trimStart());
    const types = Object.fromEntries(Object.entries(db.LINETYPE ?? {}).map(([name, code]) => [code, name]));
    return (db.getMessages?.() ?? []).map((each) => [types[each.type], each.from, each.to, each.message]);
  } catch (error) {
    return String(error.message ?? error);
  }
}

const seen = [];
for (const text of JSON.parse(readFileSync(0, "utf8"))) seen.push(await see(text));
process.stdout.write(JSON.stringify(seen));
