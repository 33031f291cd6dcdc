using System.Collections.Concurrent;
using System.Diagnostics;
using System.Net;
using System.Text.Json.Nodes;
using Uzvol.Params.Tests;

namespace Uzvol.Cli.Tests.Monitoring;

/// <summary>The real Prometheus with the shipped files, in which only the target and the intervals differ.</summary>
internal sealed class PrometheusServer : IDisposable
{
    private static readonly TimeSpan Limit = TimeSpan.FromMinutes(1);

    private readonly ConcurrentQueue<string?> _printed = new();
    private readonly HttpClient _client = new(new HttpClientHandler { UseProxy = false });
    private readonly Process _process;

    public PrometheusServer(string folder, IPEndPoint target)
    {
        Directory.CreateDirectory(folder);
        var config = File.ReadAllText(Checkout.File("configs/prometheus/prometheus.yml"));
        Assert.Contains("[\"127.0.0.1:19134\"]", config);
        File.WriteAllText(
            $"{folder}/prometheus.yml", config.Replace("127.0.0.1:19134", $"{target}").Replace("15s", "500ms"));
        File.Copy(Checkout.File("configs/prometheus/alerts.yml"), $"{folder}/alerts.yml");
        string[] options =
        [
            $"--config.file={folder}/prometheus.yml", $"--storage.tsdb.path={folder}/data",
            "--web.listen-address=127.0.0.1:0",
        ];
        _process = Process.Start(new ProcessStartInfo("prometheus", options) { RedirectStandardError = true })!;
        _process.ErrorDataReceived += (_, line) => _printed.Enqueue(line.Data);
        _process.BeginErrorReadLine();
        try
        {
            WaitFor("its start", () => _printed.Any(line => line?.Contains("ready to receive web requests") == true));
            _client.BaseAddress = new($"http://127.0.0.1:{ListeningPort()}/api/v1/");
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    /// <summary>The data of a call to its API, which must succeed.</summary>
    public JsonNode Get(string call)
    {
        using var response = _client.GetAsync(call).Result;
        var body = response.Content.ReadAsStringAsync().Result;
        Assert.True(response.IsSuccessStatusCode, $"{Uri.UnescapeDataString(call)}: {body}");
        return JsonNode.Parse(body)!["data"]!;
    }

    public List<Sample> Query(string query) =>
    [
        .. Get($"query?query={Uri.EscapeDataString(query)}")["result"]!.AsArray().Select(sample => new Sample(
            sample!["metric"]!.AsObject().ToDictionary(label => label.Key, label => $"{label.Value}"),
            $"{sample["value"]![1]}")),
    ];

    /// <summary>Repeats a query until it gives a number.</summary>
    public List<Sample> Await(string query)
    {
        List<Sample> samples = [];
        WaitFor(query, () => (samples = Query(query)).Exists(sample => sample.Value is not ("NaN" or "+Inf")));
        return samples;
    }

    public void WaitFor(string what, Func<bool> condition)
    {
        var clock = Stopwatch.StartNew();
        while (!condition())
        {
            if (_process.WaitForExit(50) || clock.Elapsed > Limit)
                Assert.Fail($"waited in vain for {what}\n{string.Join('\n', _printed)}");
        }
    }

    public void Dispose()
    {
        _process.Kill();
        _process.WaitForExit();
        _process.Dispose();
        _client.Dispose();
    }

    // Older versions do not log the port that they were given.
    private int ListeningPort()
    {
        const string Listening = "0A";
        var open = new DirectoryInfo($"/proc/{_process.Id}/fd").GetFileSystemInfos().Select(fd => fd.LinkTarget);
        var sockets = open.ToHashSet();
        var row = File.ReadLines("/proc/net/tcp")
            .Select(line => line.Split(' ', StringSplitOptions.RemoveEmptyEntries))
            .First(fields => fields[3] == Listening && sockets.Contains($"socket:[{fields[9]}]"));
        return Convert.ToInt32(row[1].Split(':')[1], 16);
    }

    internal sealed record Sample(Dictionary<string, string> Labels, string Value);
}
