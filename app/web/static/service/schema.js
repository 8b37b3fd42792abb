// The service's OpenAPI schema, from which the forms take their kinds, fields, defaults and help.

import { json } from "./http.js";

let openapi;

export async function loadSchema() {
  openapi = await json("openapi.json");
}

export const schemaNamed = (name) => ({ ...openapi.components.schemas[name], name });

/** The forms that a value may take, other than null. */
export function alternatives(schema) {
  if (schema.$ref) return alternatives(schemaNamed(schema.$ref.split("/").at(-1)));
  const union = schema.anyOf ?? schema.oneOf;
  return union ? union.flatMap(alternatives) : schema.type === "null" ? [] : [schema];
}

/** The schema of each kind of edit, constraint and so on, by its `type`. */
export const kindsOf = (schema) => new Map(alternatives(schema.items ?? schema).map((kind) => [kind.properties.type.const, kind]));

/** The schema of each query parameter of a route, by name. */
export function queryOf(method, path) {
  const parameters = openapi.paths[path][method].parameters.filter((parameter) => parameter.in === "query");
  return Object.fromEntries(parameters.map(({ name, schema, description }) => [name, { description, ...schema }]));
}
