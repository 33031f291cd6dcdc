using Uzvol.Engine;
using Uzvol.Params;

namespace Uzvol.Server.Hosting;

/// <summary>The parameters, as the engine reads them.</summary>
internal sealed class EngineTuning(ParameterSet parameters) : IEngineTuning
{
    public TimeSpan TxgTimeout => TimeSpan.FromSeconds(parameters.TxgTimeoutSeconds.Value);

    public bool KeepsRequestsOnLoops => parameters.RequestSync.Value != 0;

    public long DirtyDataMaxBytes => parameters.DirtyDataMaxBytes.Value;

    public long CacheMaxBytes => parameters.ArcMaxBytes.Value;

    public long CacheMinBytes => parameters.ArcMinBytes.Value;

    public long CacheMetaLimitBytes => parameters.ArcMetaLimitBytes.Value;
}
