using Uzvol.Params.Declarations;

namespace Uzvol.Params.Loading;

/// <summary>Changes the parameters of a running server. A change is checked whole before any of it is made.</summary>
internal sealed class LiveParameters(ParameterSet parameters)
{
    private const string SetOrigin = "param set";

    private readonly Lock _turn = new();

    /// <exception cref="ParameterException">One of the values is refused, and so none was taken.</exception>
    public void Set(IEnumerable<(string Name, string Text)> values, Action<string> warn)
    {
        var wanted = new ParameterSet();
        var named = new List<Parameter>();
        foreach (var (name, text) in values)
        {
            var parameter = wanted.Find(name) ?? throw new ParameterException(UnknownName.Refusal(wanted, name));
            if (parameter.Changes == Changes.AtStartOnly)
            {
                throw new ParameterException(
                    $"{parameter.Name} can only be set at start-up; put it in a config file and restart the server");
            }

            if (!parameter.TrySet(text.Trim()))
                throw new ParameterException($"{parameter.Name}={text}: must be {parameter.LegalValues}");

            parameter.Origin = SetOrigin;
            named.Add(parameter);
        }

        lock (_turn)
        {
            foreach (var parameter in named.Distinct())
            {
                Take(parameter);
                if (parameter.WhyIdle is { } reason)
                    warn($"{parameter.Name} has no effect: {reason}");
            }

            parameters.AnnounceChange();
        }
    }

    /// <summary>Takes newly loaded values, except those that <see cref="Set"/> gave or that need a restart.</summary>
    public void Reload(Func<ParameterSet> load, Action<string> warn)
    {
        // Two reloads must take effect in the order in which they read the files.
        lock (_turn)
        {
            foreach (var (running, loaded) in parameters.All.Zip(load().All))
            {
                if (running.Changes == Changes.AtRunTime && running.Origin != SetOrigin)
                {
                    Take(loaded);
                }
                else if (running.Changes == Changes.AtStartOnly && running.ValueText != loaded.ValueText)
                {
                    warn($"{running.Name} stays {running.ValueText}: it can only be set at start-up; " +
                        $"restart the server to make it {loaded.ValueText}");
                }
            }

            parameters.AnnounceChange();
        }
    }

    private void Take(Parameter source)
    {
        var running = parameters.Find(source.Name)!;
        if (running.TrySet(source.ValueText))
            running.Origin = source.Origin;
    }
}
