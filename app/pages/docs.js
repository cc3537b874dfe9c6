SwaggerUIBundle({
  url: location.origin + location.pathname.replace(/docs$/, "openapi.json"),
  dom_id: "#reference",
  tryItOutEnabled: true,
  validatorUrl: null,
  defaultModelsExpandDepth: 0,
});
