package api_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	cdpbrowser "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/testkit"
)

const transitionsHeader = "state,action,reward,next_state,done\n"

func TestPageFitsARealSite(t *testing.T) {
	const (
		site   = "https://shop.example"
		long   = "/jackets/alpine-waterproof-three-season-shell-with-a-hood-and-taped-seams/p/4711"
		query  = "?utm_source=newsletter&utm_campaign=autumn"
		turned = "/files/\u202egnp.exe"
	)
	d := testkit.Start(t, testkit.Config(t, nil, "{auth: {token: secret, read_token: reader}, models: [{name: site, gamma: 1}, {name: young}]}"))
	d.Header.Set("Authorization", "Bearer secret")
	var common, rare strings.Builder
	for i, path := range []string{long + query, turned, "/%D0%BA%D0%BE%D1%82", "/a", "/b", "/c", "/d", "/e", "/f", "/g"} {
		common.WriteString(strings.Repeat(fmt.Sprintf("%s%s,,%d,,1\n", site, path, 20-i), 12))
	}
	for i := range 30 {
		fmt.Fprintf(&rare, "%s/once/%d,,%d,,1\n", site, i, 100+i)
	}
	d.Post(t, "site", transitionsHeader+common.String()+rare.String())
	d.Post(t, "young", transitionsHeader+rare.String())
	d.Values(t, "site")
	d.Values(t, "young")
	b := openBrowser(t)
	b.logIn(d.URL, "reader")

	t.Log("names take one line, and lose their middle")
	b.sees("#rows .name", "^"+long+query+"|/files/‹U+202E›gnp.exe|/кот|/a|/b|/c|/d|/e|/f|/g$")
	b.await(`document.querySelector("#rows bdi").title`, site+long+query)
	b.sees("#site", site)
	for _, width := range []int64{360, 1300} {
		b.do(chromedp.EmulateViewport(width, 900))
		b.await(`[...document.querySelectorAll("#rows tr")].every(row => row.offsetHeight < 42) && document.querySelector("#values").offsetWidth < innerWidth`, "true")
		b.await(`[...document.querySelector("#rows bdi").children].map(e => e.scrollWidth > e.clientWidth ? "cut" : e.textContent)`, "cut,/p/4711,cut")
	}

	t.Log("rare states are hidden, but can be found, listed and downloaded")
	b.sees("#hidden-states", "fewer than 10 visits")
	b.enter("#search", "once/29")
	b.sees("#rows .name", "^/once/29$")
	b.enter("#search", "кот")
	b.sees("#rows .name", "^/кот$")
	b.enter("#search", "")
	b.enter("#min-visits", "0")
	b.sees("#rows .name", "^/once/29|/once/28|")
	folder := t.TempDir()
	_, err := chromedp.CallBrowser(b.ctx, cdpbrowser.SetDownloadBehavior, cdpbrowser.SetDownloadBehaviorParams{Behavior: cdpbrowser.SetDownloadBehaviorBehaviorAllow, DownloadPath: folder})
	testkit.Must(t, err)
	b.do(chromedp.Click("#download"))
	testkit.Eventually(t, "a file with a header and 40 states", func() bool {
		file, _ := os.ReadFile(filepath.Join(folder, "site.csv")) // it is not there at first
		return strings.Count(string(file), "\n") == 41 && strings.Contains(string(file), "\n"+site+"/once/29,129,1,")
	})

	t.Log("a model with only rare states hides none")
	b.do(chromedp.Click("nav button:nth-child(2)"))
	b.sees("#states", "^30$")
	b.sees("#members", "^$")
	b.sees("#rows .name", "^/once/29|/once/28|")
	b.sees("#hidden-states", "^$")
}

func TestPageAnswersQuestions(t *testing.T) {
	d := testkit.Start(t, testkit.Config(t, nil, `
models:
  - {name: shop, gamma: 1, fields: {action: action}}
  - {name: tickets, shape: events, reward_from: elapsed, terminal_states: closed, gamma: 1, fields: {action: team}}
  - {name: linear, estimators: lstd, fields: {features: [items, days]}}`))
	// Half of the visitors reach the cart. There 3 in 4 pay 40 with the offer, and 1 in 4 without.
	const offer, other = `<b>offer</b>`, "constructor"
	var log strings.Builder
	for i := range 800 {
		action, pays := offer, i/4%4 != 0
		if i%4 == 1 {
			action, pays = "none", !pays
		}
		switch {
		case i%4 >= 2:
			fmt.Fprintf(&log, "%d,%s,,0,,1\n", i, other)
		case pays:
			fmt.Fprintf(&log, "%d,%s,,0,cart,0\n%[1]d,cart,%[3]s,0,paid,0\n%[1]d,paid,,40,,1\n", i, other, action)
		default:
			fmt.Fprintf(&log, "%d,%s,,0,cart,0\n%[1]d,cart,%[3]s,0,,1\n", i, other, action)
		}
	}
	d.Post(t, "shop", "episode,"+transitionsHeader+log.String())
	d.Get(t, "/v1/models/shop/policy?fresh=true")
	b := openBrowser(t)
	b.do(chromedp.Navigate(d.URL))

	t.Log("a state's actions; nothing is asked for what is out of sight")
	b.sees("#recommended", "^Recommended: "+offer+"$")
	b.sees("#action-rows .name, #action-rows .headline", "^"+offer+"|30.00|none|10.00$")
	b.sees("#action-rows .interval", " to ")
	b.await(requests+`.some(url => /flow|attribution|policy|compare/.test(url))`, "false")

	t.Log("a comparison")
	b.do(chromedp.Click("#comparison summary"))
	b.enter("#versus", "con")
	b.sees("#candidates button", "^"+other+"$")
	b.do(chromedp.Click("#candidates button"))
	b.sees("#difference", other+" is worth 10.00 less than cart")
	b.sees("#difference", "The difference is clear")

	t.Log("the flow, in which a click chooses")
	b.do(chromedp.Click("#tabs button:nth-child(2)"))
	b.sees(".node", "^"+other+" 10.00|cart 20.00|paid 40.00$")
	b.await(`[...document.querySelectorAll(".node")].map(e => Number(e.style.getPropertyValue("--worth")).toFixed(2))`, "0.00,0.33,1.00")
	b.await(`[...document.querySelectorAll(".arrow")].sort((a, b) => a.getAttribute("stroke-width") - b.getAttribute("stroke-width")).map(e => e.textContent)`,
		"cart → paid\n50.0%, 200 times,"+other+" → cart\n50.0%, 400 times,100.0% of episodes start at "+other)
	b.do(chromedp.Click(".node:nth-of-type(3)"))
	b.sees("#reading", "From paid")
	b.sees("#recommended", "No action has been logged")

	t.Log("attribution: no reward comes without all three steps")
	b.do(chromedp.Click("#tabs button:nth-child(3)"))
	b.sees("#attributed", "8,000 from 800 episodes")
	b.sees("#credits tr", "cart 2,667 33.3% 100.0%")
	b.do(chromedp.EmulateViewport(360, 900))
	b.sees("#credit-table th, #credits tr:first-child .number", "^State|Credit|Removal effect|2,667|100.0%$")
	b.do(chromedp.EmulateViewport(1300, 900))

	t.Log("the policy: 15 an episode in place of 10")
	b.do(chromedp.Click("#tabs button:nth-child(4)"))
	b.sees("#choices td", "^cart|"+offer+"$")
	b.sees("#gain", "on 10.0 now")
	b.await(`Math.round(document.querySelector("#gain strong").textContent)`, "5")
	b.sees("#gain-certainty", "95% interval: +")
	b.await(`document.querySelectorAll("main b").length`, "0")

	t.Log("the time left, when tickets take 1 day or 10")
	log.Reset()
	for i := range 300 {
		fmt.Fprintf(&log, "%d,open,2024-01-01,%s\n%[1]d,closed,2024-01-%02[3]d,\n", i, []string{"quick", "quick", "slow"}[i%3], []int{2, 2, 11}[i%3])
	}
	d.Post(t, "tickets", "episode,state,time,team\n"+log.String())
	d.Get(t, "/v1/models/tickets/policy?fresh=true")
	b.await(`location.hash = "model=tickets&state=open"`, "open")
	b.sees("#tabs button", "^States|Flow|Policy$")
	b.sees("#recommended", "^Recommended, for the lowest value: quick$")
	b.await(hoursIn("#p50")+`+ " " +`+hoursIn("#p90"), "24 240")
	b.do(chromedp.Focus("#waited"), chromedp.KeyEvent("3"))
	b.await(hoursIn("#p50"), "168")

	t.Log("features by name, and a case of them")
	d.Post(t, "linear", "items,days,reward,done\n1,0,5,1\n0,1,-2,1\n")
	d.Values(t, "linear")
	b.do(chromedp.Click("nav button:nth-child(3)"))
	b.sees("#weights tr", "^items 5.000|days -2.000$")
	b.do(chromedp.Focus("#weights input"), chromedp.KeyEvent("3"+kb.Tab+"1"))
	b.sees("#prediction", "expect 13.00 more")

	b.await(requests+`.filter(url => url.includes("/v1/models/") && !url.endsWith("fresh=false")).length === 0`, "true")
}

// requests is a script for the addresses that the page has fetched.
const requests = `performance.getEntriesByType("resource").filter(e => e.initiatorType === "fetch").map(e => e.name)`

// hoursIn is a script for a duration that an element shows, in hours but to the nearest day.
func hoursIn(selector string) string {
	return fmt.Sprintf(`24 * Math.round([...document.querySelector(%q).textContent.matchAll(/(\d+)([dh])/g)].reduce((sum, [, n, unit]) => sum + n / (unit === "d" ? 1 : 24), 0))`, selector)
}

func TestEmptyPagesCommandWorks(t *testing.T) {
	shell, curl := testkit.Tool(t, "sh"), testkit.Tool(t, "curl")
	models := []string{
		`{name: plain}`,
		`{name: nested, shape: events, idle_timeout: 10s, fields: {episode: session.id, state: [variant, "pages[0].path"], reward: "it's", time: at, id: [session.id, at], action: offer}}`,
		`{name: tickets, shape: events, reward_from: elapsed, terminal_states: closed, gamma: 1, history: 2, formats: {time_unit: ms}}`,
		`{name: counts, fields: {state: from, next_state: to, weight: count}}`,
		`{name: batches, each: events, fields: {episode: _parent.id}}`,
		`{name: elements, shape: events, each: pages, fields: {state: pages, done: done}}`,
		`{name: paths, shape: paths, fields: {path: journey, conversions: won, nulls: lost, reward: revenue}}`,
		`{name: array, estimators: lstd, feature_count: 3}`,
		`{name: named, estimators: [ml, lstd], fields: {features: [a, b], next_features: [next.a, next.b]}}`,
	}
	d := testkit.Start(t, testkit.Config(t, nil, "{auth: {token: secret}, models: ["+strings.Join(models, ",")+", {name: shaped, derive: {state: route(url)}}]}"))
	d.Header.Set("Authorization", "Bearer secret")
	b := openBrowser(t)
	b.logIn(d.URL, "secret")
	for _, model := range models {
		name, _, _ := strings.Cut(strings.Trim(strings.TrimPrefix(model, "{name: "), "}"), ",")
		b.await(`location.hash = "model=`+name+`"`, name)
		line := b.await(`document.querySelector("#empty-example").textContent`, d.URL+"/v1/models/"+name+"/records")
		paste := exec.CommandContext(t.Context(), shell, "-c", line)
		paste.Env = []string{"VALUED_TOKEN=secret", "PATH=" + filepath.Dir(curl)}
		reply, err := paste.Output()
		if status := d.Status(t, name); err != nil || !strings.Contains(string(reply), `"accepted":2,"rejected":0`) || status.Transitions < 2 || strings.Contains(line, "secret") {
			t.Errorf("%s\ngave %s (%v) and %d transitions", line, reply, err, status.Transitions)
		}
	}
	b.await(`location.hash = "model=shaped"`, "shaped")
	b.sees("#empty-example", "--data-binary @records.jsonl")
}

func TestPageCountsMembers(t *testing.T) {
	daemon := api.NewHandler(api.Config{Models: []api.Model{unfinished(t, api.Live, "ml")}})
	shared := serveHandler(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/v1/models" {
			daemon.ServeHTTP(w, r)
			return
		}
		reply := httptest.NewRecorder()
		daemon.ServeHTTP(reply, r)
		fmt.Fprint(w, strings.Replace(reply.Body.String(), `"name":"m"`, `"name":"m","members":3`, 1))
	}))
	b := openBrowser(t)
	b.do(chromedp.Navigate(shared.URL))
	b.sees("#stats div", "|members 3|")
}
