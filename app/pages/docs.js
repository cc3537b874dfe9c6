SwaggerUIBundle({
  url: location.origin + "/openapi.json",
  dom_id: "#reference",
  tryItOutEnabled: true,
  validatorUrl: null,
  defaultModelsExpandDepth: 0,
});
