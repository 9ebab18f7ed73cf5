package monitoring

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"gptpd/test/private"
)

const (
	// prometheusAddress is on the namespace's own loopback.
	prometheusAddress = "127.0.0.1:9090"
	// patience is for what takes some seconds on an idle machine.
	patience = 60 * time.Second
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// start runs a program until the test ends. In its arguments, CONFIG stands for a file that holds config.
func start(t *testing.T, config, program string, args ...string) *private.Process {
	t.Helper()
	dir := t.TempDir()
	path := filepath.Join(dir, "config")
	must(t, os.WriteFile(path, []byte(config), 0o600))
	for i := range args {
		args[i] = strings.Replace(args[i], "CONFIG", path, 1)
	}
	command := exec.Command(program, args...)
	command.Dir = dir
	return private.Start(t, command)
}

// eventually waits until check returns nil.
func eventually(t *testing.T, check func() error) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			t.Fatal(err)
		}
		time.Sleep(200 * time.Millisecond)
	}
}

// api calls Prometheus, and returns the data of its answer.
func api[T any](path string, parameters url.Values) (T, error) {
	var answer struct {
		Error string
		Data  T
	}
	response, err := http.Get("http://" + prometheusAddress + "/api/v1/" + path + "?" + parameters.Encode())
	if err != nil {
		return answer.Data, err
	}
	defer response.Body.Close()
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil || answer.Error != "" {
		return answer.Data, fmt.Errorf("%s %v: %s %s", path, parameters, response.Status, answer.Error)
	}
	return answer.Data, nil
}

// hasData returns nil if the query gives at least one number.
func hasData(query string) error {
	data, err := api[struct {
		Result []struct{ Value [2]json.RawMessage }
	}]("query", url.Values{"query": {query}})
	if err != nil {
		return err
	}
	for _, series := range data.Result {
		if string(series.Value[1]) != `"NaN"` {
			return nil
		}
	}
	return fmt.Errorf("no data for %s", query)
}
