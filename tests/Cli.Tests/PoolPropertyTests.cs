using System.Globalization;
using System.Text.Json.Nodes;
using Uzvol.Cli.Tests.Rig;

namespace Uzvol.Cli.Tests;

public sealed class PoolPropertyTests : CommandTest
{
    private readonly string _disk;

    public PoolPropertyTests()
    {
        _disk = Scratch.Disk("a", 64 << 20);
        Run($"pool create -o ashift=12 -o comment=first tank {_disk}");
    }

    [Fact]
    public void GetAnswersWhatLibvirtAndSanoidAsk()
    {
        var rows = Run("pool get -Hp health,size,free,allocated tank").Split('\n').Select(r => r.Split('\t')).ToList();

        Assert.Equal(["tank", "health", "ONLINE", "-"], rows[0]);
        Assert.Equal(["size -", "free -", "allocated -"], rows[1..].Select(row => $"{row[1]} {row[3]}"));
        var bytes = rows[1..].ConvertAll(row => long.Parse(row[2], CultureInfo.InvariantCulture));
        Assert.Equal(bytes[0], bytes[1] + bytes[2]);
        Assert.Matches(
            @"^NAME   SIZE    CAP    HEALTH   FREE\ntank  [ \d.]{4}M    [ \d]\d%    ONLINE  [ \d.]{4}M$",
            Run("pool list -o name,size,cap,health,free tank"));
        Assert.Matches(@"^\d{1,3}%$", Run("pool list -H -o cap tank"));
        Assert.Equal(
            """
            NAME  PROPERTY  VALUE  SOURCE
            tank  comment   first  local
            tank  freeing   0      -
            tank  altroot   -      default
            """,
            Run("pool get comment,freeing,altroot"));
    }

    [Fact]
    public void OnlyAFeatureThatWorksIsEnabled()
    {
        Assert.Equal(
            "tank\tfeature@async_destroy\tenabled",
            Run("pool get -H -p -o name,property,value feature@async_destroy,feature@encryption"));
        Assert.Equal(
            "tank\tfeature@bookmarks\tenabled", Run("pool get -H -p -o name,property,value feature@bookmarks"));
        Assert.Equal("enabled", Run("pool get -o value -H feature@extensible_dataset tank"));
        Assert.Equal("", Run("pool get -o value -H feature@encryption tank"));
    }

    [Fact]
    public void SettingsTravelWithThePoolAndAreNotTheRootDatasets()
    {
        Run("pool set org.example:owner=a\tb tank");
        Run("pool export tank");
        Run($"pool import -d {_disk} -o org.example:site=x tank");

        Assert.Contains("tank\tcomment\tfirst\tlocal\n", Run("pool get -H all"));
        Assert.EndsWith(
            "tank\torg.example:owner\ta\\x09b\tlocal\ntank\torg.example:site\tx\tlocal", Run("pool get -H all"));
        Assert.DoesNotContain("example", Run("get all tank"));

        Run("pool set comment= tank");
        Assert.Equal("-\tdefault", Run("pool get -Ho value,source comment"));
    }

    [Theory]
    [InlineData("size=1G", "'size' is readonly")]
    [InlineData("nope=1", "invalid property 'nope'")]
    [InlineData("Org:x=1", "invalid property 'Org:x'")]
    [InlineData("autoexpand=on", "'autoexpand' can only be 'off'")]
    [InlineData("feature@encryption=enabled", "'feature@encryption' is not supported")]
    [InlineData("feature@bookmarks=disabled", "'feature@bookmarks' can only be 'enabled'")]
    [InlineData("cachefile=/etc/x", "'cachefile' must be 'none' or empty: state_dir lists the pools")]
    [InlineData("comment=\e", "'comment' may only have printable ASCII characters")]
    [InlineData("comment=123456789012345678901234567890123", "'comment' must not exceed 32 characters")]
    public void BadSettingIsRefusedByEveryCommandThatTakesOne(string setting, string reason)
    {
        Assert.Equal(
            Outcome.Failure($"cannot set property for 'tank': {reason}"), Try($"pool set {setting} tank"));
        Assert.Equal("first", Run("pool list -Ho comment"));
        Run("pool export tank");
        Assert.Equal(
            Outcome.Failure($"cannot import 'tank': {reason}"), Try($"pool import -d {_disk} -o {setting} tank"));
        Assert.Equal(
            Outcome.Failure($"cannot create 'new': {reason}"), Try($"pool create -f -o {setting} new {_disk}"));
        Run($"pool import -d {_disk} tank");
    }

    [Fact]
    public void VerboseListHasTheDisks()
    {
        Assert.Equal($"tank\tONLINE\tfirst\n\t{_disk}\tONLINE\t-", Run("pool list -Hvo name,health,comment"));
        Assert.EndsWith($"\n  {_disk}    ONLINE", Run("pool list -vo name,health"));
    }

    [Fact]
    public void JsonHasOpenZfsKeys()
    {
        Run("pool set", "a:b=\"\n\\é", "tank");
        var guid = Run("pool list -Ho guid");

        Assert.Equal(
            """{"output_version":{"command":"zpool list","vers_major":0,"vers_minor":1},"pools":{"tank":""" +
            $$"""{"name":"tank","type":"POOL","state":"ONLINE","pool_guid":"{{guid}}","properties":""" +
            """{"comment":{"value":"first","source":{"type":"LOCAL","data":"-"}}}}}}""",
            Run("pool list -jo name,comment"));
        Assert.Equal("\"\n\\é", (string?)Json("get -j a:b,a:b")["properties"]!["a:b"]!["value"]);
        Assert.Equal(
            Run("pool list -Hpo size"),
            (string?)Json("list -jpv")["vdevs"]![_disk]!["properties"]!["size"]!["value"]);
        var status = Json("status -j");
        var disk = status["vdevs"]!["tank"]!["vdevs"]![_disk]!;
        Assert.Equal("0", (string?)status["error_count"]);
        Assert.Equal("file ONLINE 0", $"{disk["vdev_type"]} {disk["state"]} {disk["checksum_errors"]}");
        Assert.EndsWith("\"pools\":{}}", Run("pool status -jx"));
    }

    [Fact]
    public void PoolTakesANewNameAtImportEvenBesideItsNamesake()
    {
        Run("create -V 1M tank/v");
        Run("pool export tank");
        Run($"pool create tank {Scratch.Disk("b")}");

        Assert.Contains("with that name already exists", Try($"pool import -d {Scratch["disks"]} tank").Errors);
        Assert.Contains("'a/b' is not allowed", Try($"pool import -d {Scratch["disks"]} tank a/b").Errors);
        Run($"pool import -d {Scratch["disks"]} tank old");
        Run("pool export old");
        Run($"pool import -d {Scratch["disks"]} old");

        Assert.Equal("old\nold/v\ntank", Run("list -Honame"));
    }

    [Fact]
    public void CopyOfAnOpenPoolIsRefusedUnderAnyName()
    {
        Run("pool export tank");
        File.Copy(_disk, Scratch["copy"]);
        Run($"pool import -d {_disk} tank");

        Assert.Equal(
            Outcome.Failure("cannot import 'tank': the server already has it, or a copy, as 'tank'; export that first"),
            Try($"pool import -d {Scratch["copy"]} tank copy"));
    }

    private JsonNode Json(string command) => JsonNode.Parse(Run($"pool {command}"))!["pools"]!["tank"]!;
}
