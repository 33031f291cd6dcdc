using System.Text.Json.Nodes;
using Uzvol.Cli.Tests.Rig;

namespace Uzvol.Cli.Tests.Datasets;

public sealed class TextTests : DatasetTest
{
    private const string Awkward = "a\tb\nc\e[31m \"d\" \\ é";
    private const string AwkwardSpelledOut = @"a\x09b\x0ac\x1b[31m ""d"" \ é";

    [Fact]
    public void NamesMayHaveColonsAndSpaces()
    {
        Run("create -psV 1M", "tank/my vms/disk: 0");
        Run("snapshot", "tank/my vms/disk: 0@day 1_12:00:00");
        Run("clone", "tank/my vms/disk: 0@day 1_12:00:00", "tank/-a copy");
        Run("rename", "tank/my vms", "tank/.our vms");

        Assert.Equal(
            "tank/-a copy\ttank/.our vms/disk: 0@day 1_12:00:00", Run("list -Ho name,origin", "tank/-a copy"));
        Run("destroy -R", "tank/.our vms/disk: 0@day 1_12:00:00%");
        Assert.Equal("tank/.our vms/disk: 0 tank/vms/a tank/vms/b", Listed("-t vol,snap"));
    }

    [Fact]
    public void IllegalNameIsRefusedWhereverANameIsGiven()
    {
        Run("snapshot tank/vms/a@s");
        var before = Listed("-t all");

        foreach (var part in new[] { "", ".", "..", "../../x", "a+b", "a%b", "a,b", "a#b", "a@b", "a\nb", "é" })
        {
            Outcome[] outcomes =
            [
                Try("create -p", $"tank/{part}"),
                Try("create -psV 1M", $"tank/{part}"),
                Try("clone -p tank/vms/a@s", $"tank/{part}"),
                Try("rename -p tank/vms/a", $"tank/{part}"),
                Try("snapshot", $"tank/vms/a@{part}"),
                Try("rename tank/vms/a@s", $"@{part}"),
            ];
            Assert.All(outcomes, outcome => Assert.Equal(1, outcome.Code));
            Assert.All(outcomes, outcome => Assert.Matches(@"^cannot .* (in name|not expected).*\z", outcome.Errors));
        }
        Assert.Equal(before, Listed("-t all"));
    }

    [Fact]
    public void NestingHasALimit()
    {
        var deepest = "tank" + string.Concat(Enumerable.Repeat("/x", 49));
        Run($"create -p {deepest}");

        const string Reason = "maximum name nesting depth exceeded; the limit is 50";
        Refused($"create {deepest}/x", $"cannot create '{deepest}/x': {Reason}");
        Refused("rename tank/x tank/vms/x", $"cannot rename to 'tank/vms/x': '{deepest}' cannot follow: {Reason}");
    }

    [Fact]
    public void ValuesAndTagsCannotAddALineOrAField()
    {
        Run("snapshot tank@s");
        Run("set", $"a:b={Awkward}", "tank");
        Run("hold", Awkward, "tank@s");

        Assert.Equal($"tank\ta:b\t{AwkwardSpelledOut}\tlocal", Run("get -H a:b tank"));
        Assert.Equal($"NAME  A:B\ntank  {AwkwardSpelledOut}", Run("list -o name,a:b tank"));
        Assert.StartsWith($"tank@s\t{AwkwardSpelledOut}\t", Run("holds -H tank@s"));
        Assert.Equal(Awkward, (string?)Json("get -j a:b tank")["tank"]!["properties"]!["a:b"]!["value"]);
    }

    [Fact]
    public void JsonHasOpenZfsLayout()
    {
        var txg = Values("createtxg tank/vms/a");

        Assert.Equal(
            """{"output_version":{"command":"zfs list","vers_major":0,"vers_minor":1},"datasets":{"tank/vms/a":""" +
            $$"""{"name":"tank/vms/a","type":"VOLUME","pool":"tank","createtxg":"{{txg}}","properties":""" +
            """{"volsize":{"value":"16M","source":{"type":"LOCAL","data":"-"}}}}}}""",
            Run("list -j -o name,volsize tank/vms/a"));

        RunAll("set sync=always tank", "snapshot tank/vms/a@s");
        Assert.Equal(
            """{"sync":{"value":"always","source":{"type":"INHERITED","data":"tank"}},""" +
            """
            "volsize":{"value":"16777216","source":{"type":"LOCAL","data":"-"}}}
            """,
            Json("get --json -p sync,volsize tank/vms/a")["tank/vms/a"]!["properties"]!.ToJsonString());

        var snapshot = Json("list -jt snapshot")["tank/vms/a@s"]!;
        Assert.Equal("SNAPSHOT tank/vms/a s", $"{snapshot["type"]} {snapshot["dataset"]} {snapshot["snapshot_name"]}");
    }

    private JsonNode Json(string command) => JsonNode.Parse(Run(command))!["datasets"]!;
}
