import { ask, Refusal } from "./client.js";
import { byId, setText } from "./dom.js";
import { valueFormat } from "./format.js";

// A part of the page that keeps asking one model a question, until it is closed. A
// subclass has load(), which asks, and render(answer). Its element has a .problem,
// where a refusal is shown, since the rest of the page still holds.
export class Panel {
  closing = new AbortController();
  onshown = () => {};

  constructor(id, periodMs, status, page) {
    this.root = byId(id);
    this.problem = this.root.querySelector(".problem");
    Object.assign(this, { model: status.name, settings: status.settings, format: valueFormat(status.settings), page });
    this.choose = (state) => page.navigate({ state });
    this.refresh = page.keepShowing(periodMs, () => this.show(), this.closing.signal);
    this.report("");
    this.root.classList.add("loading");
  }

  ask(route, params = {}, body = null) {
    return ask(this.model, route, params, this.closing.signal, body);
  }

  async show() {
    const { signal } = this.closing;
    try {
      await this.page.survey(); // which settles how names are shortened
      const answer = await this.load();
      signal.throwIfAborted();
      this.report("");
      this.render(answer);
      await this.onshown(answer);
    } catch (error) {
      if (signal.aborted || !(error instanceof Refusal) || error.status === 401) throw error;
      this.report(`No answer: ${error.message}.`);
    }
  }

  report(problem) {
    setText(this.problem, problem);
    this.root.classList.remove("loading");
    this.root.classList.toggle("refused", problem !== "");
  }

  close() {
    this.closing.abort();
  }
}
