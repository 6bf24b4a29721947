// Restock's daily loop with generated types: tsx daily-loop.mts FOLDER LOCATION

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import createClient from "openapi-fetch";
import type { components, paths } from "./restock.js";

type Schemas = components["schemas"];

const [ATTEMPTS, MOST_POLLS, MOST_PAGES] = [6, 120, 1000];
const [folder, location] = process.argv.slice(2);

async function retrying(request: Request): Promise<Response> {
  const send = async () => {
    const response = await fetch(request.clone(), { signal: AbortSignal.timeout(90_000) });
    await response.clone().arrayBuffer();
    return response;
  };
  for (let attempt = 0; attempt < ATTEMPTS - 1; attempt++) {
    const response = await send().catch(() => undefined);
    if (response && ![429, 502, 503, 504].includes(response.status)) return response;
    await sleep(1000 * Number(response?.headers.get("Retry-After") ?? 2 ** attempt));
  }
  return send();
}

const client = createClient<paths>({
  baseUrl: process.env.RESTOCK_URL,
  headers: { Authorization: `Bearer ${process.env.RESTOCK_KEY}` },
  fetch: retrying,
});

function accepted<T>({ data, error }: { data?: T; error?: Schemas["Problem"] | null }): T {
  if (data !== undefined) return data;
  const faults = error?.errors?.map((fault) => `${fault.field}: ${fault.message}`) ?? [];
  throw new Error([error?.detail ?? error, ...faults].join("\n"));
}

async function sendFiles(): Promise<Schemas["SyncReport"]> {
  const header = { prefer: "wait=60" };
  const answer = accepted(
    await client.POST("/v1/syncs", {
      params: { query: { location, plan: true }, header },
      body: { items: "items.csv", demand: "demand.csv", stock: "stock.csv", "open-orders": "open-orders.csv" },
      // The generated type of a file is string, so the body holds names, and this reads the files.
      bodySerializer(names) {
        const form = new FormData();
        for (const [part, name] of Object.entries(names)) {
          form.append(part, new Blob([readFileSync(join(folder, name))]), name);
        }
        return form;
      },
    }),
  );
  if (!("status" in answer)) return answer;
  let job = answer;
  for (let poll = 0; poll < MOST_POLLS && !job.finished_at; poll++) {
    job = accepted(await client.GET("/v1/jobs/{id}", { params: { path: { id: job.id }, header } }));
  }
  if (job.status === "succeeded") return job.result as Schemas["SyncReport"];
  if (job.error) accepted({ error: job.error });
  throw new Error(`The job ${job.id} is ${job.status}.`);
}

async function proposals(): Promise<Schemas["Proposal"][]> {
  const found: Schemas["Proposal"][] = [];
  let cursor: string | null | undefined;
  for (let pages = 0; pages < MOST_PAGES; pages++) {
    const page = accepted(await client.GET("/v1/order-proposals", { params: { query: { location, cursor } } }));
    // The same route also gives spreadsheets, whose type is string.
    if (typeof page === "string") throw new Error("The answer is no JSON.");
    found.push(...page.items);
    if (!(cursor = page.next_cursor)) return found;
  }
  throw new Error("There are more proposals than expected.");
}

async function record({ supplier, source, lines }: Schemas["Proposal"]): Promise<void> {
  // The same advice always gets the same id, so a retry cannot make a second order.
  const id = `${source}-${Math.min(...lines.map((line) => line.decision_id))}`;
  const answer = await client.PUT("/v1/purchase-orders/{id}", {
    params: { path: { id } },
    body: {
      supplier,
      location,
      source,
      lines: lines.map(({ sku, quantity, decision_id }) => ({ sku, quantity, decision_id })),
    },
  });
  if (answer.error?.status === 409) return console.log(`Not ordered: ${answer.error.detail}`);
  for (const line of accepted(answer).lines) console.log(`Order ${id}: ${line.quantity} of ${line.sku}`);
}

for (const warning of (await sendFiles()).warnings) console.log(`Warning: ${warning.message}`);
// The Swedish format is that of ISO 8601.
const today = new Date().toLocaleDateString("sv");
for (const proposal of await proposals()) {
  if (proposal.action === "order" && (proposal.order_on ?? today) <= today) await record(proposal);
}
