// A board that is scanned here is tested, as on the operator's page, which then takes over.

import { isBoard, isField, listen, post } from "./scanner.js";

async function test(field, { text, scanned }) {
  try {
    if (isField(field) && !(await isBoard(scanned))) return field.form.requestSubmit();
    await post("scan", { serial: text });
  } catch {
    // the browser then says that the station does not answer
  }
  location.assign("/");
}

listen({
  onEnter(event, line) {
    const field = event.target;
    if (field.name === "serial") return; // there, a scan asks for the unit's history
    if (!(isField(field) ? line.scanned : line.text.trim())) return;
    event.preventDefault();
    test(field, line);
  },
});
