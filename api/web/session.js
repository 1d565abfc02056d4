import { ask } from "./client.js";
import { Detail } from "./detail.js";
import { byId, clear, setText } from "./dom.js";
import { stateEstimators } from "./format.js";
import { leaveOutSite, visible } from "./names.js";
import { showTabs } from "./views.js";

const VALUE_PERIOD_MS = 1000;
const SURVEYED = 20;
const SURVEY_LIFE_MS = 30_000;

// The two cards of the model on show: a view of the whole, and one state in detail.
export class Session {
  closing = new AbortController();
  behind = false; // by its latest answers: the phase tells only of start-up
  view = null;
  detail = null;
  listed = []; // the table's values, while it is on show

  constructor(status, page) {
    this.status = status;
    this.page = { ...page, survey: () => this.survey() };
    this.hasStates = stateEstimators(status.settings).length > 0;
    byId("panels").classList.toggle("single", !this.hasStates);
    clear("site", "download-problem");
    this.refreshValue = page.keepShowing(VALUE_PERIOD_MS, () => this.showValue(), this.closing.signal);
    this.follow();
  }

  close() {
    this.closing.abort();
    this.view.close();
    this.detail?.close();
  }

  // The busiest states tell what counts as rare, and which site the names are on.
  // They change slowly, once the model has stopped doubling.
  async survey() {
    const { name, states, records } = this.status;
    const last = this.surveyed;
    if (last && records <= 2 * last.records && performance.now() - last.at < SURVEY_LIFE_MS) return last;
    const { values } = await ask(name, "values", { sort: "-visits", limit: SURVEYED }, this.closing.signal);
    if (!last) {
      const site = leaveOutSite(values.map((v) => v.state));
      setText(byId("site"), site ? `Paths are on ${visible(site)}.` : "");
    }
    this.surveyed = { busiest: values, states, records, at: performance.now() };
    return this.surveyed;
  }

  // Goes where the address says.
  follow() {
    const { Panel } = showTabs(this.status.settings, this.page.chosen().view, (view) => this.page.navigate({ view }));
    if (!(this.view instanceof Panel)) {
      this.view?.close();
      this.view = new Panel(this.status, this.page);
      this.view.onshown = (answer) => this.viewShown(answer);
      this.listed = [];
    }
    this.refreshValue();
  }

  viewShown(answer) {
    this.listed = answer.values ?? [];
    this.notice(answer);
    // Until a state is chosen, the one after the best has the most to show: the best
    // is often just where the reward is paid.
    this.suggested ??= (this.listed[1] ?? this.listed[0] ?? this.surveyed.busiest[0])?.state;
    this.refreshValue();
  }

  openDetail() {
    const state = this.page.chosen().state ?? this.suggested;
    if (!this.hasStates || !this.surveyed || state === undefined) return;
    this.view.mark?.(state);
    if (state === this.detail?.state) return;
    this.detail?.close();
    this.detail = new Detail(this.status, state, this.page);
  }

  // The value comes from the table if it is there, so that the two agree.
  async showValue() {
    this.openDetail();
    const { detail } = this;
    if (!detail) return;
    let v = this.listed.find(({ state }) => state === detail.state);
    if (!v) {
      v = await ask(this.status.name, "value", { state: detail.state }, this.closing.signal).catch((error) => {
        if (error.status !== 404) throw error;
      });
      if (v) this.notice(v);
    }
    if (detail === this.detail) detail.show(v);
  }

  notice({ catching_up = false }) {
    if (this.behind === catching_up) return;
    this.behind = catching_up;
    this.page.refreshStatus();
  }
}
