import { ask, Refusal } from "./client.js";
import { byId, setText } from "./dom.js";
import { valueFormat } from "./format.js";

// A part of the page that asks one model a question and shows the answer. A
// subclass has load(), which asks, and render(answer). Its element has a .problem,
// where a refusal is shown, since the rest of the page still holds.
export class Panel {
  closed = false;

  // page has navigate(choice), and the functions that ask for a refresh now.
  constructor(id, status, page) {
    this.root = byId(id);
    this.problem = this.root.querySelector(".problem");
    Object.assign(this, { model: status.name, settings: status.settings, format: valueFormat(status.settings), page });
    this.choose = (state) => page.navigate({ state });
    this.report("");
    this.root.classList.add("loading");
  }

  ask(route, params) {
    return ask(this.model, route, params);
  }

  // Resolves to the answer, unless it was refused or came after the panel was closed.
  async show() {
    try {
      const answer = await this.load();
      if (this.closed) return null;
      this.report("");
      this.render(answer);
      return answer;
    } catch (error) {
      if (!(error instanceof Refusal) || error.status === 401) throw error;
      if (!this.closed) this.report(`No answer: ${error.message}.`);
      return null;
    }
  }

  report(problem) {
    setText(this.problem, problem);
    this.root.classList.remove("loading");
    this.root.classList.toggle("refused", problem !== "");
  }

  close() {
    this.closed = true;
  }
}
