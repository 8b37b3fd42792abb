// The OpenAPI page. An example that needs an id gets one by running the example that creates it.

const MAKERS = { EXAMPLE_TENSOR_ID: "/v1/tensors", EXAMPLE_JOB_ID: "/v1/jobs", EXAMPLE_STUDY_ID: "/v1/studies" };
const schema = await (await fetch("openapi.json")).json();
const made = new Map();

async function make(placeholder, authorization) {
  const path = MAKERS[placeholder];
  const example = schema.paths[path].post.requestBody.content["application/json"].example;
  const response = await fetch(`.${path}`, {
    method: "POST",
    headers: { "Content-Type": "application/json", Prefer: "wait=300", ...authorization },
    body: await withIds(JSON.stringify(example), authorization),
  });
  if (response.ok) made.set(placeholder, (await response.json()).id);
}

async function withIds(text, authorization) {
  for (const placeholder of Object.keys(MAKERS).filter((name) => text.includes(name))) {
    if (!made.has(placeholder)) await make(placeholder, authorization);
    text = text.replaceAll(placeholder, made.get(placeholder) ?? placeholder);
  }
  return text;
}

async function fillIn(request) {
  const { Authorization } = request.headers;
  const authorization = Authorization ? { Authorization } : {};
  // A deletion gets a thing of its own, which no other example is using.
  if (request.method === "DELETE") made.clear();
  request.url = await withIds(request.url, authorization);
  if (request.method === "DELETE") made.clear();
  if (typeof request.body === "string") request.body = await withIds(request.body, authorization);
  return request;
}

SwaggerUIBundle({
  dom_id: "#docs",
  // The address is relative, so that the page also works under a proxy's prefix.
  spec: { ...schema, servers: [{ url: new URL(".", location).href.replace(/\/$/, "") }] },
  requestInterceptor: fillIn,
  tryItOutEnabled: true,
  defaultModelsExpandDepth: 0,
  validatorUrl: null,
});
