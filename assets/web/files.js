// Loading the page's files. From the disk a browser fetches nothing, but runs scripts, so each file has a script too.
import { inflated } from "./ktx2.js";

// The script sets `packed` on its own element: the file, deflated and in base 64.
async function fromScript(url) {
  const script = Object.assign(document.createElement("script"), { src: url });
  await new Promise((done) => document.head.append(Object.assign(script, { onload: done, onerror: done })));
  script.remove();
  if (!script.packed) throw new Error(`${url} could not be loaded.`);
  return new Response(await inflated(await (await fetch(`data:;base64,${script.packed}`)).arrayBuffer()));
}

// `kind` is the method of a Response that gives the result.
export async function fetched(url, kind) {
  const isFromDisk = location.protocol === "file:" && !url.startsWith("data:");
  const response = await (url.endsWith(".js") ? fromScript(url) : isFromDisk ? fromScript(`from-disk/${url}.js`) : fetch(url));
  if (!response.ok) throw new Error(`${url}: ${response.status} ${response.statusText}`);
  return response[kind]();
}
