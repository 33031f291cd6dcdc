using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using Uzvol.Cli.Tests.Rig;
using Uzvol.Params.Tests;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Cli.Tests.Monitoring;

/// <summary>Runs promtool and fio on the files that are shipped for them.</summary>
public sealed class ShippedToolTests : IDisposable
{
    private readonly Scratch _scratch = new();
    private readonly Links _shell;

    public ShippedToolTests()
    {
        _shell = new(_scratch["bin"], _scratch["run"]);
        Directory.CreateSymbolicLink(_scratch["configs"], Checkout.File("configs"));
        Directory.CreateDirectory(_scratch["work"]);
    }

    public static TheoryData<string> FioJobs =>
        [.. new DirectoryInfo(Checkout.File("configs/fio")).GetFiles().Select(file => file.Name)];

    public void Dispose() => _scratch.Dispose();

    [Theory]
    [InlineData("check config", "prometheus.yml")]
    [InlineData("check rules", "alerts.yml")]
    [InlineData("test rules", "alerts.test.yml")]
    public void PromtoolAccepts(string command, string file)
    {
        var outcome = Try($"promtool {command} ../configs/prometheus/{file} 2>&1");

        Assert.True(outcome.Code == 0, outcome.Output);
        Assert.Contains("SUCCESS", outcome.Output);
    }

    [Fact]
    public void EveryAlertIsTestedBothFiringAndSilent()
    {
        var alerts = Names("alerts.yml", @"- alert: (\w+)");

        Assert.NotEmpty(alerts);
        Assert.Equal(alerts, Names("alerts.test.yml", @"alertname: (\w+)\s+exp_alerts:\s+- "));
        Assert.Equal(alerts, Names("alerts.test.yml", @"alertname: (\w+), exp_alerts: \[\]"));

        static SortedSet<string> Names(string file, string pattern) =>
        [
            .. Regex.Matches(File.ReadAllText(Checkout.File($"configs/prometheus/{file}")), pattern)
                .Select(match => match.Groups[1].Value),
        ];
    }

    [Theory]
    [MemberData(nameof(FioJobs))]
    public void FioJobRunsAndWritesOnlyIfItSaysSo(string job)
    {
        var before = new byte[4 << 20];
        new Random(1).NextBytes(before);
        File.WriteAllBytes(_scratch["device"], before);

        var outcome = Try($"FIO_DEVICE=../device fio --output-format=json ../configs/fio/{job}");

        Assert.Equal((0, ""), (outcome.Code, outcome.Errors));
        Assert.All(
            JsonNode.Parse(outcome.Output)!["jobs"]!.AsArray(),
            report => Assert.True((long)report!["read"]!["io_bytes"]! + (long)report["write"]!["io_bytes"]! > 0));
        var hasWritten = !File.ReadAllBytes(_scratch["device"]).AsSpan().SequenceEqual(before);
        Assert.Equal(hasWritten, job.StartsWith("destructive-", StringComparison.Ordinal));
        Assert.Equal(hasWritten, File.ReadLines(_scratch[$"configs/fio/{job}"]).First().Contains("DESTROYS"));
    }

    [Theory]
    [MemberData(nameof(FioJobs))]
    public void FioJobWithoutADeviceFailsAndMakesNoFile(string job)
    {
        var unset = Try($"env -u FIO_DEVICE fio ../configs/fio/{job}");
        var misspelt = Try($"FIO_DEVICE=missing fio ../configs/fio/{job}");

        Assert.NotEqual(0, unset.Code);
        Assert.Contains("FIO_DEVICE", unset.Errors);
        Assert.NotEqual(0, misspelt.Code);
        Assert.Empty(Directory.GetFileSystemEntries(_scratch["work"]));
    }

    private Outcome Try(string line) => _shell.Try($"cd {_scratch["work"]} && {line}");
}
