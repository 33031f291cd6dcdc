using System.IO.Pipes;
using Uzvol.Params.Loading;

namespace Uzvol.Params.Tests;

public sealed class LiveParametersTests
{
    private readonly ParameterSet _parameters = new();
    private readonly LiveParameters _live;
    private readonly List<(long Threads, long Timeout)> _announced = [];

    public LiveParametersTests()
    {
        _live = new(_parameters);
        _parameters.Changed += () =>
            _announced.Add((_parameters.VolumeThreads.Value, _parameters.TxgTimeoutSeconds.Value));
    }

    [Fact]
    public void SetIsAnnouncedOnceAllOfItIsMade()
    {
        _live.Set([("zvol_threads", "4"), ("zfs_txg_timeout", "9")], Assert.Fail);

        Assert.Equal([(4, 9)], _announced);
    }

    [Fact]
    public void RemovedSettingReturnsToItsDefaultAtTheNextReload()
    {
        Reload(ParameterSource.FromCommandLine(["zvol_threads=4", "zfs_txg_timeout=9"]));
        Reload(ParameterSource.FromCommandLine(["zvol_threads=4"]));

        Assert.Equal([(4, 9), (4, 5)], _announced);
    }

    [Fact]
    public void SettingsFromAPipeSurviveAReload()
    {
        using var writer = new AnonymousPipeServerStream(PipeDirection.Out);
        using var reader = writer.ClientSafePipeHandle;
        var sources = new ServerSources([$"/dev/fd/{reader.DangerousGetHandle()}"], []);
        writer.Write("zvol_threads=4"u8);
        writer.SafePipeHandle.Close();

        Reload(sources.Read()[0]);
        Reload(sources.Read()[0]);

        Assert.Equal([(4, 5), (4, 5)], _announced);
    }

    private void Reload(ParameterSource source) =>
        _live.Reload(() => ParameterLoader.Load([source], Assert.Fail), Assert.Fail);
}
