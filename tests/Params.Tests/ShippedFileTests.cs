using Uzvol.Params.Declarations;
using Uzvol.Params.Loading;
using Uzvol.Params.Text;

namespace Uzvol.Params.Tests;

/// <summary>Generates what is written from the declarations. On drift, a test says where its copy is.</summary>
public sealed class ShippedFileTests
{
    private const string ReferenceHeading = "## Reference\n";

    private readonly ParameterSet _defaults = new();

    [Fact]
    public void DefaultConfigFollowsTheDeclarations()
    {
        string[] lines =
        [
            "# Every parameter of uzvol at its default. The server reads /etc/uzvol/uzvol.conf, then conf.d/*.conf.",
            "# SIGHUP reloads them. 'uzvol param check FILE' tries one out.",
            .. _defaults.All.SelectMany(parameter => new[]
            {
                "",
                $"# Effect: {parameter.Meaning}",
                $"# Values: {parameter.LegalValues}{(IsLive(parameter) ? "" : "; read only at start-up")}",
                $"{(parameter.WhyIdle is null ? "" : "# ")}{parameter.Name} = {Default(parameter)}",
            }),
        ];

        AssertHolds("configs/uzvol.conf", lines);
    }

    [Fact]
    public void ReferencePageFollowsTheDeclarations()
    {
        var prose = File.ReadAllText(Checkout.File("docs/parameters.md")).Split(ReferenceHeading)[0];
        string[] lines =
        [
            prose + ReferenceHeading,
            "<!-- Generated from src/Params/ParameterSet.cs by tests/Params.Tests/ShippedFileTests.cs. -->",
            "",
            "| Name | Default | Values | Changes | Effect |",
            "|---|---|---|---|---|",
            .. _defaults.All.Select(p =>
                $"| `{p.Name}`{(p.Alias is null ? "" : $" or `{p.Alias}`")} | `{Default(p)}` " +
                $"| {p.LegalValues} | {(IsLive(p) ? "live" : "start")} | {p.Meaning} |"),
        ];

        AssertHolds("docs/parameters.md", lines);
    }

    [Fact]
    public void DefaultConfigChangesNothing() =>
        Assert.All(Load("configs/uzvol.conf").All, p => Assert.Equal(p.DefaultText, p.ValueText));

    [Theory]
    [InlineData("configs/small-host.conf", 16 * ByteSize.MiB)]
    [InlineData("configs/large-nvme-host.conf", 16 * ByteSize.GiB)]
    public void ProfileLoadsWithoutAWarning(string profile, long arcMaxBytes) =>
        Assert.Equal(arcMaxBytes, Load(profile).ArcMaxBytes.Value);

    [Fact]
    public void SampleSchedulesLoad() => Assert.Equal(
        ["frequent", "hourly", "daily", "weekly", "monthly"],
        Load("configs/auto-snapshot.conf").SnapshotSchedules.Where(s => s.Cron.Value is not null).Select(s => s.Label));

    private static ParameterSet Load(string path) =>
        ParameterLoader.Load([ParameterSource.FromFile(Checkout.File(path))], Assert.Fail);

    private static bool IsLive(Parameter parameter) => parameter.Changes == Changes.AtRunTime;

    private static string Default(Parameter parameter) =>
        parameter is NumberParameter { Value: > 0 and var bytes } && bytes % ByteSize.MiB == 0
            ? ByteSize.Format(bytes)
            : parameter.DefaultText;

    private static void AssertHolds(string path, string[] lines)
    {
        var generated = Path.Combine(AppContext.BaseDirectory, Path.GetFileName(path));
        File.WriteAllLines(generated, lines);

        Assert.True(
            File.ReadAllText(generated) == File.ReadAllText(Checkout.File(path)),
            $"{path} differs from the declarations; run: cp {generated} {path}");
    }
}
