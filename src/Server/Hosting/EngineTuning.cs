using Uzvol.Engine;
using Uzvol.Params;
using Uzvol.Params.Text;

namespace Uzvol.Server.Hosting;

/// <summary>The parameters, as the engine reads them.</summary>
internal sealed class EngineTuning(ParameterSet parameters) : IEngineTuning
{
    private const long MapCacheAutomaticBytes = 64 * ByteSize.MiB;

    public TimeSpan TxgTimeout => TimeSpan.FromSeconds(parameters.TxgTimeoutSeconds.Value);

    public bool KeepsRequestsOnLoops => parameters.RequestSync.Value != 0;

    public long DirtyDataMaxBytes => parameters.DirtyDataMaxBytes.Value;

    public long MapCacheMaxBytes =>
        parameters.ArcMaxBytes.Value is > 0 and var cap ? Math.Min(cap, MapCacheWantedBytes) : MapCacheWantedBytes;

    private long MapCacheWantedBytes => parameters.ArcMetaLimitBytes.Value is > 0 and var bytes
        ? bytes
        : Math.Max(MapCacheAutomaticBytes, parameters.ArcMinBytes.Value);
}
