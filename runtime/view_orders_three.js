// Transparency Sort: draws each mesh in the view order that suits the camera.
//
//   import { useViewOrders } from "./view_orders_three.js";
//   const gltf = await useViewOrders(await loader.loadAsync("tree.glb"));
import { BufferAttribute, Matrix4, Vector3 } from "three";

// Another direction must be this much nearer, as a cosine, before it takes over.
const HYSTERESIS = 0.05;
const toOwnSpace = new Matrix4();
const towards = new Vector3();
// By a geometry's userData, which is handed on when three-vrm's optimizers replace the geometry.
const ordersOf = new WeakMap();

export async function useViewOrders(gltf) {
  const meshes = new Set();
  for (const scene of gltf.scenes) {
    scene.traverse((node) => {
      if (node.isMesh && !node.isInstancedMesh && extensionOf(node)) meshes.add(node);
    });
  }
  const orders = new Map(); // by geometry
  for (const mesh of meshes) {
    if (!orders.has(mesh.geometry)) orders.set(mesh.geometry, await load(gltf.parser, mesh));
    ordersOf.set(mesh.geometry.userData, orders.get(mesh.geometry));
    follow(mesh, mesh.isSkinnedMesh ? await carrierOf(gltf.parser, mesh) : null);
  }
  return gltf;
}

function extensionOf(mesh) {
  return mesh.userData.gltfExtensions?.TSORT_view_orders;
}

// All orders go into one index buffer, the all-round one first. A frame only picks a range of it.
async function load(parser, mesh) {
  const { center, directions, indices } = extensionOf(mesh);
  const geometry = mesh.geometry;
  const stored = await Promise.all(indices.map((index) => parser.getDependency("accessor", index)));
  const distinct = [...new Set([geometry.index, ...stored])];
  const count = stored[0].count;
  const own = geometry.index.array.subarray(0, count);
  const renumbered = renumbering(stored[0].array, own);
  const all = new (geometry.attributes.position.count > 65535 ? Uint32Array : Uint16Array)(count * distinct.length);
  all.set(own);
  for (let place = 1; place < distinct.length; place++) {
    distinct[place].array.forEach((vertex, corner) => (all[place * count + corner] = renumbered[vertex]));
  }
  geometry.setIndex(new BufferAttribute(all, 1));
  geometry.setDrawRange(0, count);
  return {
    center: new Vector3(...center),
    directions: directions.map((direction) => new Vector3(...direction)),
    starts: stored.map((order) => distinct.indexOf(order) * count),
  };
}

// three-vrm may have removed the unused vertices. The others then keep their order.
function renumbering(before, now) {
  const [from, to] = [before, now].map((indices) => Uint32Array.from(new Set(indices)).sort());
  const numbers = new Uint32Array(from.at(-1) + 1);
  from.forEach((vertex, place) => (numbers[vertex] = to[place]));
  return numbers;
}

// The bone that carries the mesh's own space. three-vrm may give it another place in the skeleton.
async function carrierOf(parser, mesh) {
  const skinOf = (object) => parser.json.nodes[parser.associations.get(object)?.nodes]?.skin;
  const { joint = 0 } = extensionOf(mesh);
  const skin = parser.json.skins[skinOf(mesh) ?? skinOf(mesh.parent)];
  return { bone: skin && (await parser.getDependency("node", skin.joints[joint])), joint };
}

function follow(mesh, carrier) {
  const chosen = new WeakMap(); // by camera
  mesh.onBeforeRender = (renderer, scene, camera, geometry) => {
    const orders = ordersOf.get(geometry.userData);
    if (!orders) return;
    const choice = choose(orders, mesh, carrier && jointOf(mesh, carrier), camera, chosen.get(camera));
    chosen.set(camera, choice);
    drawFrom(geometry, orders.starts[choice]);
  };
  // Whatever else uses the geometry gets the all-round order.
  mesh.onAfterRender = (renderer, scene, camera, geometry) => {
    if (ordersOf.has(geometry.userData)) drawFrom(geometry, 0);
  };
  // A copy may get copies of the bones, in the same order.
  mesh.clone = (recursive) => follow(new mesh.constructor().copy(mesh, recursive), carrier && { joint: jointOf(mesh, carrier) });
  return mesh;
}

// three-vrm draws a surface and its outline as two groups, each with all the triangles.
function drawFrom(geometry, start) {
  geometry.drawRange.start = start;
  for (const group of geometry.groups) group.start = start;
}

function jointOf({ skeleton: { bones } }, carrier) {
  if (carrier.bone && bones[carrier.joint] !== carrier.bone) carrier.joint = Math.max(bones.indexOf(carrier.bone), 0);
  return carrier.joint;
}

function choose({ center, directions }, mesh, joint, camera, last) {
  toOwnSpace.copy(mesh.matrixWorld);
  if (mesh.isSkinnedMesh) {
    const { bones, boneInverses } = mesh.skeleton;
    toOwnSpace.multiply(mesh.bindMatrixInverse).multiply(bones[joint].matrixWorld);
    toOwnSpace.multiply(boneInverses[joint]).multiply(mesh.bindMatrix);
  }
  toOwnSpace.invert();
  if (camera.isOrthographicCamera) {
    towards.setFromMatrixColumn(camera.matrixWorld, 2).transformDirection(toOwnSpace);
  } else {
    towards.setFromMatrixPosition(camera.matrixWorld).applyMatrix4(toOwnSpace).sub(center).normalize();
  }
  let best = 0;
  let nearest = -Infinity;
  for (let index = 0; index < directions.length; index++) {
    const nearness = towards.dot(directions[index]) + (index === last ? HYSTERESIS : 0);
    if (nearness > nearest) {
      best = index;
      nearest = nearness;
    }
  }
  return best;
}
