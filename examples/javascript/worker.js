// A whole worker, with no help from Oddsmith's own libraries. After `npm install` here:
//
//   oddsmith check --exec 'node worker.js' --property 'Pmax=? [F "top"]' --p-min 0.1
//   oddsmith check --exec 'node worker.js' --property 'P>0 [F "top"] under "careful" - "bold"'
//
// A climber needs two holds. A careful move gains one with 0.9, and a leap both with 0.7; anything
// else is a fall. The best chance of the top is 0.81. It can restore a state, and for opaque jobs it
// plays whole episodes, under a policy that is always careful or one that always leaps.
import { createHash } from "node:crypto";
import { fileURLToPath } from "node:url";
import grpc from "@grpc/grpc-js";
import loader from "@grpc/proto-loader";

const [FALLEN, TOP] = [3, 2];
const hash = (text) => createHash("sha256").update(text).digest();

class Climber {
  constructor(seed, height = 0) {
    Object.assign(this, { seed, draws: 0, height });
  }

  // Math.random cannot be seeded.
  random() {
    return hash(`${this.seed} ${this.draws++}`).readUIntLE(0, 6) / 2 ** 48;
  }

  step(action) {
    const [chance, gain] = action === 0 ? [0.9, 1] : [0.7, 2];
    this.height = this.random() < chance ? Math.min(this.height + gain, TOP) : FALLEN;
    return this.height;
  }
}

const describe = (height) => ({
  data: Buffer.from([height]),
  name: height === FALLEN ? "fallen" : `height ${height}`,
  actions: height < TOP ? ["careful", "leap"] : [],
  labels: height === TOP ? [0] : [],
});

// One episode's table. "top" is the only label, and a policy's index is its action.
function playEpisode({ labels, maxSteps }, policy, seed) {
  const climber = new Climber(seed);
  const episode = { firstLabels: 0, steps: 0, labels: [] };
  while (climber.height < TOP && episode.steps < Number(maxSteps)) {
    const isTop = climber.step(policy) === TOP;
    episode.steps++;
    if (labels.length) episode.labels.push(isTop ? 1 : 0);
  }
  return { ...episode, cutOff: climber.height < TOP };
}

// Rolls from a restored state, or resets if the order has none. Each roll has a seed of its own,
// which is drawn from the order's and is no wider than the order allows.
function roll({ state, action, count, seed, seedBits }) {
  const seedOf = (i) => BigInt.asUintN(seedBits || 64, hash(`${seed}/${i}`).readBigUInt64LE());
  const counts = new Map();
  for (let i = 0; i < count; i++) {
    const height = state ? new Climber(seedOf(i), state[0]).step(action) : 0;
    counts.set(height, (counts.get(height) ?? 0) + 1);
  }
  return counts;
}

const proto = fileURLToPath(new URL("../../proto/oddsmith/v1/worker.proto", import.meta.url));
const definition = loader.loadSync(proto, { longs: String, defaults: true });
const { WorkerService } = grpc.loadPackageDefinition(definition).oddsmith.v1;
const url = new URL(process.env.ODDSMITH_CONNECT ?? "http://127.0.0.1:7411");
const security = url.protocol === "https:" ? "createSsl" : "createInsecure";
const client = new WorkerService(url.host, grpc.credentials[security](), { "grpc.enable_http_proxy": 0 });
const metadata = new grpc.Metadata();
if (process.env.ODDSMITH_TOKEN) metadata.set("authorization", `Bearer ${process.env.ODDSMITH_TOKEN}`);

function connect() {
  const [stream, slots, numbers] = [client.serve(metadata), [], new Map()];
  const hello = { protocolVersion: 1, simulator: "climber", fingerprint: "1", slots: 256, labels: ["top"] };
  stream.write({ hello: { ...hello, canRestore: true, policies: ["careful", "bold"], longestEpisode: 2 } });
  stream.on("data", ({ batch }) => {
    if (batch.forget) numbers.clear();
    if (batch.play) {
      const under = (policy) => batch.play.seeds.map((seed) => playEpisode(batch.play, policy, seed));
      return stream.write({ results: { id: batch.id, episodes: batch.play.policies.flatMap(under) } });
    }
    const results = { id: batch.id, states: [], reached: [] };
    const number = (height) => {
      if (!numbers.has(height)) {
        numbers.set(height, numbers.size);
        results.states.push(describe(height));
      }
      return numbers.get(height);
    };
    const reach = (height) => results.reached.push(number(height));
    const tally = (counts) => ({ reached: [...counts.keys()].map(number), counts: [...counts.values()] });
    results.tallies = batch.orders.map(roll).map(tally);
    batch.resetSlots.forEach((slot, i) => reach((slots[slot] = new Climber(batch.seeds[i])).height));
    batch.stepSlots.forEach((slot, i) => reach(slots[slot].step(batch.actions[i])));
    stream.write({ results });
  });
  stream.on("error", (error) => {
    console.error(error.details);
    const { INVALID_ARGUMENT, UNAUTHENTICATED, PERMISSION_DENIED } = grpc.status;
    if ([INVALID_ARGUMENT, UNAUTHENTICATED, PERMISSION_DENIED].includes(error.code)) process.exit(1);
    setTimeout(connect, 1000);
  });
}

connect();
