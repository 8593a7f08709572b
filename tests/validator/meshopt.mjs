// node meshopt.mjs JOBS.json: each job's bytes as meshoptimizer encodes them, and then decodes them.
import fs from "node:fs";
import { MeshoptDecoder, MeshoptEncoder } from "meshoptimizer";

await Promise.all([MeshoptDecoder.ready, MeshoptEncoder.ready]);
const ENCODERS = {
  OCTAHEDRAL: MeshoptEncoder.encodeFilterOct,
  QUATERNION: MeshoptEncoder.encodeFilterQuat,
  EXPONENTIAL: MeshoptEncoder.encodeFilterExp,
  COLOR: MeshoptEncoder.encodeFilterColor,
};

function code({ hex, count, byteStride, mode, filter, bits, version }) {
  let bytes = new Uint8Array(Buffer.from(hex, "hex"));
  if (ENCODERS[filter]) bytes = ENCODERS[filter](new Float32Array(bytes.buffer), count, byteStride, bits);
  const encoded =
    mode === "ATTRIBUTES"
      ? MeshoptEncoder.encodeVertexBufferLevel(bytes, count, byteStride, 3, version)
      : MeshoptEncoder.encodeGltfBuffer(bytes, count, byteStride, mode);
  const decoded = new Uint8Array(count * byteStride);
  MeshoptDecoder.decodeGltfBuffer(decoded, count, byteStride, encoded, mode, filter);
  return [encoded, decoded].map((data) => Buffer.from(data).toString("hex"));
}

console.log(JSON.stringify(JSON.parse(fs.readFileSync(process.argv[2])).map(code)));
