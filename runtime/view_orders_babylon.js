// Transparency Sort: draws each mesh in the view order that suits the camera. Before loading:
//
//   import { viewOrders } from "./view_orders_babylon.js";
//   BABYLON.GLTF2.registerGLTFExtension("TSORT_view_orders", true, viewOrders);
const NAME = "TSORT_view_orders";
// Another direction must be this much nearer, as a cosine, before it takes over.
const HYSTERESIS = 0.05;
const ORTHOGRAPHIC = 1;

export function viewOrders(loader) {
  return {
    name: NAME,
    enabled: true,
    dispose() {},
    _loadMeshPrimitiveAsync(context, name, node, entry, primitive, assign) {
      if (!primitive.extensions?.[NAME]) return null;
      // Instances are drawn in one call, and could not have an order each.
      const { createInstances } = loader.parent;
      loader.parent.createInstances = false;
      const loading = loader._loadMeshPrimitiveAsync(context, name, node, entry, primitive, assign);
      loader.parent.createInstances = createInstances;
      return loading.then(async (mesh) => {
        follow(mesh, await load(loader, context, primitive, mesh.geometry));
        return mesh;
      });
    },
  };
}

// All orders go into one index buffer, the all-round one first. A frame only picks a range of it.
async function load(loader, context, primitive, geometry) {
  const { center, directions, indices, joint = 0 } = primitive.extensions[NAME];
  const distinct = [...new Set([primitive.indices, ...indices])];
  const read = (index) => loader._loadIndicesAccessorAsync(context, loader.gltf.accessors[index]);
  const orders = [geometry.getIndices(), ...(await Promise.all(distinct.slice(1).map(read)))];
  const count = orders[0].length;
  const all = new (geometry.getTotalVertices() > 65535 ? Uint32Array : Uint16Array)(count * orders.length);
  orders.forEach((order, place) => all.set(order, place * count));
  geometry.getTotalIndices = () => count; // so that a mesh which is given the geometry draws one order
  geometry.setIndices(all);
  return { geometry, center, directions, joint, starts: indices.map((index) => distinct.indexOf(index) * count) };
}

function follow(mesh, orders) {
  const chosen = new WeakMap(); // by camera
  const toOwnSpace = mesh.getWorldMatrix().clone();
  const towards = mesh.position.clone();
  const bounds = () => mesh.getBoundingInfo();
  mesh.onBeforeRenderObservable.add(() => {
    if (mesh.geometry !== orders.geometry) return;
    let start = 0;
    if (!mesh.hasInstances && !mesh.hasThinInstances) {
      const camera = mesh.getScene().activeCamera;
      look(mesh, camera, orders, toOwnSpace, towards);
      const choice = choose(orders.directions, towards, chosen.get(camera));
      chosen.set(camera, choice);
      start = orders.starts[choice];
    }
    mesh.subMeshes[0].indexStart = start;
    mesh.subMeshes[0].getBoundingInfo = bounds; // only a part that starts at 0 has them by itself
  });
  mesh.onClonedObservable.add((copy) => follow(copy, orders));
}

// Sets `towards` to the camera's direction, in the space of the stored positions.
function look(mesh, camera, { center, joint }, toOwnSpace, towards) {
  const Matrix = toOwnSpace.constructor;
  const Vector = towards.constructor;
  if (mesh.skeleton) {
    Matrix.FromArrayToRef(mesh.skeleton.getTransformMatrices(mesh), 16 * joint, toOwnSpace);
    toOwnSpace.multiplyToRef(mesh.getWorldMatrix(), toOwnSpace);
  } else {
    toOwnSpace.copyFrom(mesh.getWorldMatrix());
  }
  toOwnSpace.invert();
  if (camera.mode === ORTHOGRAPHIC) {
    const { m } = camera.getWorldMatrix();
    Vector.TransformNormalFromFloatsToRef(m[8], m[9], m[10], toOwnSpace, towards);
    towards.scaleInPlace(mesh.getScene().useRightHandedSystem ? 1 : -1);
  } else {
    Vector.TransformCoordinatesToRef(camera.globalPosition, toOwnSpace, towards);
    towards.addInPlaceFromFloats(-center[0], -center[1], -center[2]);
  }
  towards.normalize();
}

function choose(directions, { x, y, z }, last) {
  let best = 0;
  let nearest = -Infinity;
  for (let index = 0; index < directions.length; index++) {
    const direction = directions[index];
    const nearness = x * direction[0] + y * direction[1] + z * direction[2] + (index === last ? HYSTERESIS : 0);
    if (nearness > nearest) {
      best = index;
      nearest = nearness;
    }
  }
  return best;
}
