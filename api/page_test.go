package api_test

import (
	"context"
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/testkit"
)

type browser struct {
	t   *testing.T
	ctx context.Context
}

// openBrowser fails the test on any script error or breach of the page's policy.
func openBrowser(t *testing.T) browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testkit.Tool(t, "chromium", "chromium-browser", "google-chrome")),
		chromedp.WindowSize(1300, 900),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0)) // as root it will not start otherwise
	ctx, stopBrowser := chromedp.NewExecAllocator(testkit.Context(t), options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	messages := chromedp.Console(ctx)
	var watching sync.WaitGroup
	watching.Go(func() {
		for m, err := range messages {
			if err == nil && (m.Exception != nil || m.Source == "security") {
				t.Error(m.Text)
			}
		}
	})
	t.Cleanup(func() {
		closeTab()
		stopBrowser()
		watching.Wait()
	})
	return browser{t, ctx}
}

func (b browser) do(actions ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	testkit.Must(b.t, chromedp.Do(b.ctx, actions...))
}

// await waits for a script's value to contain want, and returns it.
func (b browser) await(script, want string) (got string) {
	b.t.Helper()
	for ; ; time.Sleep(20 * time.Millisecond) {
		next, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+script+")"))
		if err != nil {
			b.t.Fatalf("%s is %q, want %q: %v", script, got, want, err)
		}
		got = next
		if strings.Contains(got, want) {
			return got
		}
	}
}

// enter sets a control as a user would.
func (b browser) enter(selector, value string) {
	b.t.Helper()
	b.await(fmt.Sprintf(`["input", "change"].map(kind => Object.assign(document.querySelector(%q), {value: %q}).dispatchEvent(new Event(kind)))`, selector, value), "true")
}

func (b browser) logIn(url, token string) {
	b.t.Helper()
	b.do(chromedp.Navigate(url))
	b.sees("#login", "needs its token")
	b.do(chromedp.KeyEvent(token + kb.Enter))
}

// sees waits for the visible elements that match to read as want, joined by |.
func (b browser) sees(selector, want string) {
	b.t.Helper()
	b.await(fmt.Sprintf(`"^" + [...document.querySelectorAll(%q)].filter(e => e.checkVisibility()).map(e => (%s)(e).replace(/\s+/g, " ").trim()).join("|") + "$"`, selector, visibleText), want)
}

// visibleText is like innerText, which would put each part of a name on a line of its own.
const visibleText = `function text(e) {
	if (e.nodeType === Node.TEXT_NODE || e.matches("bdi")) return e.textContent;
	return e.checkVisibility() ? (e.matches("td, small, dd") ? " " : "") + [...e.childNodes].map(text).join("") : "";
}`

func TestPage(t *testing.T) {
	t.Parallel()
	const markup = `<img src=x onerror=alert(1)>`
	d := testkit.Start(t, testkit.Config(t, nil, `
auth: {token: secret}
models:
  - {name: shop, gamma: 1}
  - {name: tickets, shape: events, reward_from: elapsed, terminal_states: closed, gamma: 1}
  - {name: linear, estimators: lstd}`))
	d.Header.Set("Authorization", "Bearer secret")
	b := openBrowser(t)

	t.Log("the token")
	b.logIn(d.URL, "wrong")
	b.sees("#login-refused", "refused")
	b.do(chromedp.KeyEvent("secret" + kb.Enter))

	t.Log("an empty model, then a live one")
	b.sees("#empty", "No records yet")
	d.Post(t, "shop", "state,reward,next_state,done\n"+strings.Repeat("cart,0,checkout,0\ncheckout,30,,1\ncart,0,,1\n", 20)+markup+",1,,1\nbad,"+markup+",,1\n")
	b.sees("#rows .name", "^checkout|cart|"+markup+"$")
	cart := d.Values(t, "shop")["cart"]
	b.sees("#rows .headline, #rows .interval", fmt.Sprintf("|15.00|%#.3g to %#.3g|", *cart.Low, *cart.High))
	b.sees("#states", "^3$")
	b.do(chromedp.Click("#rejects summary"))
	b.sees("#rejects", markup)
	b.await(`document.querySelectorAll("main img").length`, "0")

	t.Log("sorting, searching and choosing, by keyboard")
	b.do(chromedp.Focus("#columns th:nth-child(5) button"), chromedp.KeyEvent(kb.Enter))
	b.sees("#rows .name", "^cart|checkout|")
	b.do(chromedp.KeyEvent("/" + kb.Backspace + "CHECK")) // chromedp types the slash whatever the page does
	b.sees("#rows .name", "^checkout$")
	b.do(chromedp.KeyEvent(kb.ArrowDown), chromedp.KeyEvent(kb.Enter))
	b.sees("#reading", "From checkout, expect 30.00")
	b.sees("#next", "^the episode ends 100.0%$")
	b.await(`document.querySelector("#chart canvas").width > 100`, "true")

	t.Log("where a value comes from, at two gammas")
	b.await(`location.hash = "model=shop&state=cart"`, "cart")
	b.sees("#next", "checkout 50.0%")
	b.sees("#certainty", fmt.Sprintf("^95%% interval: %#.3g to %#.3g, from 40 visits$", *cart.Low, *cart.High))
	b.do(chromedp.Click("#sources summary"))
	b.sees("#contributions .name", "^checkout$")
	b.do(chromedp.Focus("#gamma"), chromedp.KeyEvent(kb.Home))
	b.sees("#explained", "At γ = 0 it is worth about 0, by random walks on the counts.$")

	t.Log("durations, and a model without states")
	d.Post(t, "tickets", "episode,state,time\n1,new,2024-01-01 08:00\n1,closed,2024-01-03 11:00\n")
	b.do(chromedp.Click("nav button:nth-child(2)"))
	b.sees("#rows .headline", "2d 03h")
	d.Post(t, "linear", `{"features":[2],"reward":5,"done":true}`)
	b.do(chromedp.Click("nav button:nth-child(3)"))
	b.sees("#weights tr", "^features[0] 2.500$")

	t.Log("a dark phone")
	b.do(chromedp.Click("nav button:nth-child(1)"), chromedp.EmulateViewport(360, 700))
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: "dark"}}})
	testkit.Must(t, err)
	b.sees("#rows .name", markup)
	b.await(`getComputedStyle(document.body).backgroundColor`, "rgb(15, 20, 27)")
	b.await(`document.documentElement.scrollWidth <= innerWidth`, "true")

	t.Log("a daemon that has gone")
	d.Stop()
	b.sees("#offline", "not answering")
}

func TestPageSaysWhatCannotBeTrusted(t *testing.T) {
	t.Parallel()
	m := &laggingModel{fixedModel: unfinished(t, api.Live, "td", "ml")}
	caveat := m.estimates.Stats().Caveats["td"]
	b := openBrowser(t)
	b.do(chromedp.Navigate(serve(t, m).URL + "#model=m&state=paid"))
	b.sees("#rows .interval", "may be biased")
	b.sees("#caveats li", "^td may be biased: "+caveat+".$")
	b.sees("#certainty", "^This may be biased: "+caveat+".$")
	b.sees("#chart .biased th", "^td$")

	b.sees("#catching-up", "^$")
	m.behind.Store(true)
	b.sees("#catching-up", "This model is catching up")
	b.sees("#source", "^Catching up")
	m.behind.Store(false)
	b.sees("#catching-up", "^$")
}
