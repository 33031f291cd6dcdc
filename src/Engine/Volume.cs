using Uzvol.Engine.Datasets;
using Uzvol.Engine.Requests;
using Uzvol.Spl.Loops;

namespace Uzvol.Engine;

/// <summary>Takes a volume's requests. Once the volume is destroyed or its pool closed, they all fail.</summary>
internal sealed class Volume(VolumeState state, Lane[] lanes)
{
    public DatasetId Id => state.Id;

    public VolumeShape Shape => state.Shape;

    /// <summary>From the loop: starts a request. Every failure comes as the request's status.</summary>
    public void Submit(IEventLoop loop, VolumeRequest request) => lanes[loop.Index].Submit(state, request);
}
