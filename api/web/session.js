import { ask } from "./client.js";
import { Detail } from "./detail.js";
import { byId, setText } from "./dom.js";
import { stateEstimators } from "./format.js";
import { leaveOutSite, visible } from "./names.js";
import { showTabs } from "./views.js";

const SURVEYED = 20;
const SURVEY_LIFE_MS = 30_000;

// The two cards of the model on show: a view of the whole, and one state in detail.
export class Session {
  closed = false;
  behind = false; // by its latest answers: the phase tells only of start-up
  view = null;
  detail = null;
  listed = []; // the table's values, while it is on show

  constructor(status, page) {
    this.status = status;
    this.page = { ...page, survey: () => this.survey() };
    this.hasStates = stateEstimators(status.settings).length > 0;
    byId("panels").classList.toggle("single", !this.hasStates);
    setText(byId("site"), "");
    setText(byId("download-problem"), "");
    this.openView();
  }

  close() {
    this.closed = true;
    this.view.close();
    this.detail?.close();
  }

  // The busiest states tell what counts as rare, and which site the names are on.
  // They change slowly, once the model has stopped doubling.
  async survey() {
    const { name, states, records } = this.status;
    const last = this.surveyed;
    if (last && records <= 2 * last.records && performance.now() - last.at < SURVEY_LIFE_MS) return last;
    const { values } = await ask(name, "values", { sort: "-visits", limit: SURVEYED });
    if (!last && !this.closed) {
      const site = leaveOutSite(values.map((v) => v.state));
      setText(byId("site"), site ? `Paths are on ${visible(site)}.` : "");
    }
    this.surveyed = { busiest: values, states, records, at: performance.now() };
    return this.surveyed;
  }

  // Goes where the address says.
  follow() {
    if (this.openView()) this.page.refreshView();
    if (this.openDetail()) this.showValue(true).catch(this.page.refreshStatus);
  }

  // Reports whether the view has changed.
  openView() {
    const { Panel } = showTabs(this.status.settings, this.page.chosen().view, (view) => this.page.navigate({ view }));
    if (this.view instanceof Panel) return false;
    this.view?.close();
    this.view = new Panel(this.status, this.page);
    this.listed = [];
    return true;
  }

  // Until a state is chosen, the one after the best has the most to show: the best
  // is often just where the reward is paid.
  openDetail() {
    if (!this.surveyed) return false;
    const state = this.page.chosen().state ?? this.detail?.state ?? (this.listed[1] ?? this.listed[0] ?? this.surveyed.busiest[0])?.state;
    this.view.mark?.(state);
    if (state === this.detail?.state) return false;
    this.detail?.close();
    this.detail = new Detail(this.status, state, this.page);
    return true;
  }

  async showView() {
    if (this.hasStates) await this.survey();
    const { view } = this;
    const answer = await view.show();
    if (view.closed) return;
    this.listed = answer?.values ?? [];
    if (answer) this.notice(answer);
    if (this.openDetail() || this.isListed()) await this.showValue(true);
  }

  isListed() {
    return this.listed.some((v) => v.state === this.detail?.state);
  }

  // A state that the table lists is shown along with it, so that the two agree.
  async showValue(withTable = false) {
    if (this.isListed() && !withTable) return;
    const v = await this.detail?.showValue(this.listed);
    if (v && !this.isListed()) this.notice(v);
  }

  notice({ catching_up = false }) {
    if (this.behind === catching_up) return;
    this.behind = catching_up;
    this.page.refreshStatus();
  }
}
