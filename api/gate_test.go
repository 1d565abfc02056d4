package api_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/testkit"
)

const recordsPath = "/v1/models/m/records"

// postedModel takes each post in the given time.
type postedModel struct {
	fixedModel
	takes time.Duration
}

func (m postedModel) Post(context.Context, []byte) (api.Receipt, error) {
	time.Sleep(m.takes)
	return api.Receipt{Accepted: 1}, nil
}

func gated(t *testing.T, postTakes time.Duration) http.Handler {
	config := operable(postedModel{unfinished(t, api.Live, "ml", "lstd"), postTakes})
	config.MaxRequestSize = 32 << 20
	config.Backup = func(w io.Writer) error {
		chunk := make([]byte, 1<<16)
		for range 1 << 14 { // more than any socket holds
			if _, err := w.Write(chunk); err != nil {
				return err
			}
		}
		return nil
	}
	return api.NewHandler(config)
}

// stalled is a client that sends so many bytes, and then neither sends nor
// reads until it hangs up or a deadline cuts it off.
type stalled struct {
	*httptest.ResponseRecorder
	sends  int
	gone   context.Context
	hangUp context.CancelFunc
}

func (s *stalled) wait() error {
	<-s.gone.Done()
	return os.ErrDeadlineExceeded
}

func (s *stalled) Read(p []byte) (int, error) {
	n := min(len(p), s.sends)
	s.sends -= n
	if n == 0 {
		return 0, s.wait()
	}
	return n, nil
}

func (s *stalled) Write([]byte) (int, error) { return 0, s.wait() }

func (s *stalled) SetReadDeadline(at time.Time) error {
	if !at.After(time.Now()) {
		s.hangUp()
	}
	return nil
}

// stall starts n such clients, and returns once none can go on.
func stall(t *testing.T, h http.Handler, n int, method, path string, sends int) (clients []*stalled) {
	for range n {
		s := &stalled{ResponseRecorder: httptest.NewRecorder(), sends: sends}
		s.gone, s.hangUp = context.WithCancel(t.Context())
		clients = append(clients, s)
		go func() {
			defer func() {
				if p := recover(); p != nil && !errors.Is(p.(error), http.ErrAbortHandler) {
					panic(p)
				}
			}()
			h.ServeHTTP(s, httptest.NewRequestWithContext(t.Context(), method, path, s))
		}()
		synctest.Wait()
	}
	return clients
}

func ask(t *testing.T, h http.Handler, method, path, body string) *httptest.ResponseRecorder {
	ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
	defer cancel()
	reply := httptest.NewRecorder()
	h.ServeHTTP(reply, httptest.NewRequestWithContext(ctx, method, path, strings.NewReader(body)))
	return reply
}

func wantOverload(t *testing.T, h http.Handler, reply *httptest.ResponseRecorder, reason, count string) {
	t.Helper()
	if reply.Code != http.StatusServiceUnavailable || reply.Header().Get("Retry-After") == "" {
		t.Errorf("got %d with %v", reply.Code, reply.Header())
	}
	sample := `valued_http_overloads_total{reason="` + reason + `",route="/v1/models/{model}/records"} ` + count + "\n"
	if !strings.Contains(ask(t, h, http.MethodGet, "/metrics", "").Body.String(), sample) {
		t.Errorf("the metrics lack %s", sample)
	}
}

func TestStalledClientsHoldUpNobody(t *testing.T) {
	for _, tt := range []struct{ method, path, body string }{
		{http.MethodGet, "/v1/models/m/values?format=csv", ""},
		{http.MethodGet, "/v1/models/m/explain?state=paid&walks=2", ""},
		{http.MethodPost, "/v1/models/m/predict", `{"features":[1]}`},
		{http.MethodPost, recordsPath, "{}"},
	} {
		synctest.Test(t, func(t *testing.T) {
			h := gated(t, 0)
			stall(t, h, 50, tt.method, tt.path, 10)
			start := time.Now()
			if reply := ask(t, h, tt.method, tt.path, tt.body); reply.Code != http.StatusOK || time.Since(start) > 0 {
				t.Errorf("%s: got %d after %v", tt.path, reply.Code, time.Since(start))
			}
		})
	}
}

func TestUploadsShareBoundedMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h, body := gated(t, 0), strings.Repeat(" ", 20<<20)
		clients := stall(t, h, 7, http.MethodPost, recordsPath, len(body))
		wantOverload(t, h, ask(t, h, http.MethodPost, recordsPath, body), "memory", "1")

		// Once they have proved slow, as few give way as must.
		time.Sleep(3 * time.Second)
		if reply := ask(t, h, http.MethodPost, recordsPath, body); reply.Code != http.StatusOK {
			t.Fatalf("got %d: %s", reply.Code, reply.Body)
		}
		synctest.Wait()
		for _, c := range clients {
			if c.gone.Err() != nil {
				wantOverload(t, h, c.ResponseRecorder, "slow_client", "1")
				return
			}
		}
		t.Error("no client was cut off")
	})
}

func TestALongQueueIsOverload(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := gated(t, time.Minute)
		var posts sync.WaitGroup
		for range 4 {
			posts.Go(func() { ask(t, h, http.MethodPost, recordsPath, "{}") })
		}
		synctest.Wait()
		wantOverload(t, h, ask(t, h, http.MethodPost, recordsPath, "{}"), "queue", "1")
		posts.Wait()
		if reply := ask(t, h, http.MethodPost, recordsPath, "{}"); reply.Code != http.StatusOK {
			t.Errorf("afterwards, got %d", reply.Code)
		}
	})
}

func TestUnreadBackupsGiveWayOnRealConnections(t *testing.T) {
	t.Parallel()
	c := serveHandler(t, gated(t, 0))
	start := func() int {
		request, err := http.NewRequestWithContext(testkit.Context(t), http.MethodGet, c.URL+"/v1/backup", nil)
		testkit.Must(t, err)
		response, err := c.HTTP.Do(request)
		testkit.Must(t, err)
		t.Cleanup(func() { _ = response.Body.Close() })
		return response.StatusCode
	}
	for i := range 18 {
		if code := start(); code != http.StatusOK {
			t.Fatalf("backup %d got %d", i, code)
		}
	}
	testkit.Eventually(t, "one more backup", func() bool { return start() == http.StatusOK })
	testkit.Eventually(t, "the end of a stalled one", func() bool {
		return strings.Contains(c.Get(t, "/metrics").Body, `_count{code="200",route="/v1/backup"} 1`)
	})
}

func TestAnUploadThatIsCutOffIsToldWhy(t *testing.T) {
	t.Parallel()
	for _, http2 := range []bool{false, true} {
		server := httptest.NewUnstartedServer(gated(t, 0))
		server.EnableHTTP2 = http2
		server.StartTLS()
		t.Cleanup(server.Close)
		const uploads = 5
		codes, chunk := make(chan int, uploads), make([]byte, 28<<20)
		for range uploads {
			body, sender := io.Pipe()
			t.Cleanup(func() { _ = sender.Close() })
			request, err := http.NewRequestWithContext(testkit.Context(t), http.MethodPost, server.URL+recordsPath, body)
			testkit.Must(t, err)
			go func() {
				code := 0
				if response, err := server.Client().Do(request); err == nil {
					code = response.StatusCode
					_ = body.Close()
					_ = response.Body.Close()
				}
				codes <- code
			}()
			_, err = sender.Write(chunk)
			testkit.Must(t, err)
		}
		time.Sleep(2500 * time.Millisecond)
		c := &testkit.Client{URL: server.URL, HTTP: server.Client(), Header: make(http.Header)}
		if reply := c.Post(t, "m", string(chunk[:8<<20])); reply.Code != http.StatusOK {
			t.Fatalf("got %d: %s", reply.Code, reply.Body)
		}
		if code := <-codes; code != http.StatusServiceUnavailable {
			t.Errorf("the slow client got %d", code)
		}
	}
}
