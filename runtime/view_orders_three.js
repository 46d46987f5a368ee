// Transparency Sort: draws each mesh in the view order that suits the camera.
//
//   import { useViewOrders } from "./view_orders_three.js";
//   const gltf = await useViewOrders(await loader.loadAsync("tree.glb"));
import { BufferAttribute, Matrix4, Vector3 } from "three";

// Another direction must be this much nearer, as a cosine, before it takes over.
const HYSTERESIS = 0.05;
const toOwnSpace = new Matrix4();
const towards = new Vector3();
const ordersOf = new WeakMap(); // by geometry

export async function useViewOrders(gltf) {
  const meshes = new Set();
  for (const scene of gltf.scenes) {
    scene.traverse((node) => {
      if (node.isMesh && !node.isInstancedMesh && extensionOf(node)) meshes.add(node);
    });
  }
  for (const mesh of meshes) {
    if (!ordersOf.has(mesh.geometry)) ordersOf.set(mesh.geometry, await load(gltf.parser, mesh));
    follow(mesh);
  }
  return gltf;
}

function extensionOf(mesh) {
  return mesh.userData.gltfExtensions?.TSORT_view_orders;
}

// All orders go into one index buffer, the all-round one first. A frame only picks a range of it.
async function load(parser, mesh) {
  const { center, directions, indices, joint = 0 } = extensionOf(mesh);
  const geometry = mesh.geometry;
  const stored = await Promise.all(indices.map((index) => parser.getDependency("accessor", index)));
  const distinct = [...new Set([geometry.index, ...stored])];
  const count = geometry.index.count;
  const all = new (geometry.attributes.position.count > 65535 ? Uint32Array : Uint16Array)(count * distinct.length);
  distinct.forEach((order, place) => all.set(order.array, place * count));
  geometry.setIndex(new BufferAttribute(all, 1));
  geometry.setDrawRange(0, count);
  return {
    joint,
    center: new Vector3(...center),
    directions: directions.map((direction) => new Vector3(...direction)),
    starts: stored.map((order) => distinct.indexOf(order) * count),
  };
}

function follow(mesh) {
  const chosen = new WeakMap(); // by camera
  mesh.onBeforeRender = (renderer, scene, camera, geometry) => {
    const orders = ordersOf.get(geometry);
    if (!orders) return;
    const choice = choose(orders, mesh, camera, chosen.get(camera));
    chosen.set(camera, choice);
    geometry.drawRange.start = orders.starts[choice];
  };
  // Whatever else uses the geometry gets the all-round order.
  mesh.onAfterRender = (renderer, scene, camera, geometry) => {
    if (ordersOf.has(geometry)) geometry.drawRange.start = 0;
  };
  mesh.clone = (recursive) => follow(new mesh.constructor().copy(mesh, recursive));
  return mesh;
}

function choose({ center, directions, joint }, mesh, camera, last) {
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
