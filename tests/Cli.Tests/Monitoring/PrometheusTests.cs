using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using Uzvol.Cli.Tests.Rig;
using Uzvol.Engine;
using Uzvol.Params.Tests;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Cli.Tests.Monitoring;

/// <summary>Holds the shipped alerts and dashboard against what a real Prometheus scrapes from a real server.</summary>
public sealed partial class PrometheusTests : CommandTest
{
    private static readonly JsonNode Dashboard =
        JsonNode.Parse(File.ReadAllText(Checkout.File("configs/grafana/uzvol.json")))!;

    // One story, as Prometheus takes five seconds to find its targets.
    [Fact]
    public void AlertsAndPanelsWorkOnAScrapedServer()
    {
        Run($"pool create tank mirror {Scratch.Disk("a")} {Scratch.Disk("b")}");
        Run("create -V 8M tank/vm");
        Run("create -V 8M tank/never-snapshotted");
        Run($"pool create never-scrubbed {Scratch.Disk("c")}");
        UseVolume();
        Run("snapshot tank/vm@first");
        Run("pool scrub -w tank");

        using var prometheus = new PrometheusServer(Scratch["prometheus"], Server.Host.MetricsAddress!);
        prometheus.Await("up{job=\"uzvol\"} == 1");
        UseVolume();

        CheckDashboard(prometheus);
        CheckRules(prometheus);

        Run("pool offline tank b");
        var alert = Assert.Single(prometheus.Await("ALERTS{alertname!=\"UzvolServerDown\"}"));
        Assert.Equal(("UzvolPoolDegraded", "tank"), (alert.Labels["alertname"], alert.Labels["pool"]));
    }

    private static void CheckRules(PrometheusServer prometheus)
    {
        prometheus.WaitFor("every rule to be evaluated", () => Rules().All(rule => $"{rule!["health"]}" == "ok"));
        var manual = File.ReadAllText(Checkout.File("docs/metrics.md"));
        Assert.NotEmpty(Rules());
        foreach (var rule in Rules())
        {
            var query = $"{rule!["query"]}";
            CheckNames(prometheus, query, $"{rule["annotations"]}");
            Assert.Contains($"`{rule["name"]}`", manual);

            // On a busy machine a scrape may outlast the short interval, and the server then counts as down.
            if ($"{rule["name"]}" != "UzvolServerDown")
                Assert.True(prometheus.Query(query) is [], $"{rule["name"]} holds of a new and healthy pool");
        }

        JsonArray Rules() => Assert.Single(prometheus.Get("rules")["groups"]!.AsArray())!["rules"]!.AsArray();
    }

    private static void CheckDashboard(PrometheusServer prometheus)
    {
        // As Grafana does: each variable's query may use those before it, and "All" is a choice of every value.
        Dictionary<string, string> variables = new() { ["__rate_interval"] = "1m" };
        foreach (var variable in Dashboard["templating"]!["list"]!.AsArray().Where(v => $"{v!["type"]}" == "query"))
        {
            var parts = LabelValues().Match(Expand(variable!["query"])).Groups;
            var values = prometheus.Await(parts[1].Value).Select(sample => sample.Labels[parts[2].Value]).Distinct();
            variables[$"{variable["name"]}"] =
                variable["multi"] is null ? Assert.Single(values) : $"({string.Join('|', values)})";
        }

        Assert.Contains("tank/vm", variables["volume"]);
        foreach (var panel in Dashboard["panels"]!.AsArray().Where(panel => $"{panel!["type"]}" != "row"))
        {
            Assert.NotEmpty(panel!["targets"]!.AsArray());
            foreach (var target in panel["targets"]!.AsArray())
            {
                var (query, legend) = (Expand(target!["expr"]), $"{target["legendFormat"]}");
                CheckNames(prometheus, query, legend);
                var labels = prometheus.Await(query)[0].Labels;
                Assert.All(TemplateLabel().Matches(legend), label => Assert.Contains(label.Value, labels.Keys));
            }
        }

        string Expand(JsonNode? query) => Variable().Replace($"{query}", name => variables[name.Groups[1].Value]);
    }

    /// <summary>PromQL takes a misspelt name in silence, so each selector must match, and each label exist.</summary>
    private static void CheckNames(PrometheusServer prometheus, string query, string template)
    {
        var selectors = Selector().Matches(Grouping().Replace(query, " "))
            .Where(selector => selector.Value is not ("and" or "or" or "unless")).ToList();
        Assert.NotEmpty(selectors);
        HashSet<string> known = [];
        foreach (var selector in selectors)
        {
            var labels = prometheus.Await(selector.Value)[0].Labels.Keys;
            Assert.All(MatcherLabel().Matches(selector.Value), label => Assert.Contains(label.Value, labels));
            known.UnionWith(labels);
        }

        var grouped = Grouping().Matches(query).SelectMany(list => list.Groups[1].Value.Split(", "));
        Assert.Subset(known, grouped.Concat(TemplateLabel().Matches(template).Select(m => m.Value)).ToHashSet());
    }

    [GeneratedRegex(@"^label_values\((.*), (\w+)\)$")]
    private static partial Regex LabelValues();

    [GeneratedRegex(@"\$(\w+)")]
    private static partial Regex Variable();

    [GeneratedRegex(@"(?:\b(?:sum|min|max) )?\b(?:by|without|on|ignoring) \(([^)]*)\)")]
    private static partial Regex Grouping();

    /// <summary>Any word that is not a function's name or part of a number, with its matchers.</summary>
    [GeneratedRegex(@"\b[a-z_]\w*\b(?!\()(\{[^}]*\})?")]
    private static partial Regex Selector();

    [GeneratedRegex(@"\w+(?=(=|!=|=~|!~)"")")]
    private static partial Regex MatcherLabel();

    /// <summary>A label in a panel's legend or an alert's annotations.</summary>
    [GeneratedRegex(@"(?<=\{\{|\$labels\.)\w+")]
    private static partial Regex TemplateLabel();

    private void UseVolume()
    {
        using var client = new VolumeClient(Server, "tank/vm");
        Assert.Equal(0, client.Send(VolumeOperation.Write));
        Assert.Equal(0, client.Send(VolumeOperation.Flush));
        Run("pool sync tank");
        Assert.Equal(0, client.Send(VolumeOperation.Read));
    }
}
