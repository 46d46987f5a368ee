// node tools.mjs validate|optimize|decompress|render FILE... prints one JSON value.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";

const modules = process.env.ENGINE_MODULES;
const require = createRequire(join(modules, "any.js"));

async function validate(path) {
  const report = await require("gltf-validator").validateBytes(new Uint8Array(readFileSync(path)), {
    externalResourceFunction: async (uri) => new Uint8Array(readFileSync(join(dirname(path), decodeURIComponent(uri)))),
  });
  return report.issues.messages.filter((message) => message.severity === 0);
}

// The vertex-cache pass that Godot runs on import. Takes and gives a list of indices.
async function optimize(path) {
  const { MeshoptEncoder } = await import(pathToFileURL(require.resolve("meshoptimizer")));
  await MeshoptEncoder.ready;
  const indices = new Uint32Array(JSON.parse(readFileSync(path)));
  const [remap] = MeshoptEncoder.reorderMesh(indices, true, false);
  const original = new Map(Array.from(remap, (moved, vertex) => [moved, vertex]));
  return Array.from(indices, (index) => original.get(index));
}

// Decode Draco and meshopt with their own JavaScript decoders. Writes a plain copy.
async function decompress(path, copy) {
  const load = (name) => import(pathToFileURL(require.resolve(name)));
  const { NodeIO } = require("@gltf-transform/core");
  const { ALL_EXTENSIONS } = require("@gltf-transform/extensions");
  const { MeshoptDecoder } = await load("meshoptimizer");
  const io = new NodeIO().registerExtensions(ALL_EXTENSIONS).registerDependencies({
    "draco3d.decoder": await require("draco3dgltf").createDecoderModule(),
    "meshopt.decoder": MeshoptDecoder,
  });
  const document = await io.read(path);
  for (const used of document.getRoot().listExtensionsUsed()) if (/compression/.test(used.extensionName)) used.dispose();
  await io.write(copy, document);
  return null;
}

async function render(chromium, ...paths) {
  const browser = await require("playwright-core").chromium.launch({
    executablePath: chromium,
    args: ["--use-angle=swiftshader", "--enable-unsafe-swiftshader", "--disable-quic"],
  });
  try {
    const page = await browser.newPage();
    // Every request is answered from the disk; nothing goes to a network.
    await page.route("**/*", (route) => {
      const [, kind, ...rest] = new URL(route.request().url()).pathname.split("/");
      const here = dirname(fileURLToPath(import.meta.url));
      const files = { three: join(modules, "three", ...rest), model: paths[rest[0]] };
      return route.fulfill({ path: files[kind] ?? join(here, "viewer.html") });
    });
    await page.goto("http://localhost/");
    await page.waitForFunction("window.draw");
    const pictures = [];
    for (const index of paths.keys()) pictures.push(await page.evaluate((url) => draw(url), `/model/${index}`));
    return pictures;
  } finally {
    await browser.close();
  }
}

const [tool, ...rest] = process.argv.slice(2);
console.log(JSON.stringify(await { validate, optimize, decompress, render }[tool](...rest)));
