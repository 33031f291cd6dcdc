using System.Diagnostics;
using Tmds.Linux;
using Uzvol.Cli.Tests.Rig;
using Uzvol.Params.Tests;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Cli.Tests;

/// <summary>SIGHUP, sent to a server that was started as nohup would start it.</summary>
public sealed class ReloadTests : IDisposable
{
    private readonly Scratch _scratch = new();
    private readonly Process _server;

    public ReloadTests()
    {
        File.WriteAllText(Config, "options zfs zvol_threads=2 zfs_txg_timeout=2");
        string[] words =
        [
            "--ignore-signal=HUP", Checkout.Binary, "serve", "-c", Config,
            "spl_debug_printk=-1", .. TestServer.Settings(_scratch),
        ];
        _server = Process.Start(new ProcessStartInfo("env", words) { RedirectStandardError = true })!;
    }

    private string Config => _scratch["zfs.conf"];

    public void Dispose()
    {
        _server.Kill();
        _server.WaitForExit();
        _server.Dispose();
        _scratch.Dispose();
    }

    [Fact]
    public async Task ReloadTakesLiveValuesUnderThoseOfParamSet()
    {
        await LogUntilAsync("ready for commands");
        Assert.Equal(0, Outcome.Of(_scratch["run"], "param", "set", "zfs_txg_timeout=9").Code);

        HangUp("options zfs zvol_threads=3 zfs_txg_timeout=3 spl_kmem_debug=1");

        Assert.Contains("spl_kmem_debug stays 0: it can only be set at start-up", await LogUntilAsync("reloaded"));
        Assert.Equal(("3", "9", "0"), (Get("zvol_threads"), Get("zfs_txg_timeout"), Get("spl_kmem_debug")));
    }

    [Fact]
    public async Task BadFileLeavesEveryValue()
    {
        await LogUntilAsync("ready for commands");

        HangUp("options zfs zvol_threads=3\noptions zfs zvol_volmode=4");

        Assert.Contains($"{Config}:2: zvol_volmode=4: must be", await LogUntilAsync("cannot reload"));
        Assert.Equal(("2", "2"), (Get("zvol_threads"), Get("zfs_txg_timeout")));
    }

    private string Get(string name) => Outcome.Of(_scratch["run"], "param", "get", name).Output;

    private void HangUp(string config)
    {
        File.WriteAllText(Config, config);
        Assert.Equal(0, LibC.kill(_server.Id, LibC.SIGHUP));
    }

    private async Task<string> LogUntilAsync(string words)
    {
        using var patience = new CancellationTokenSource(TimeSpan.FromMinutes(1));
        var log = "";
        while (!log.Contains(words))
        {
            var line = await _server.StandardError.ReadLineAsync(patience.Token);
            log += $"{line ?? throw new InvalidOperationException($"it ended: {log}")}\n";
        }

        return log;
    }
}
