# frozen_string_literal: true

require_relative 'fields'

module CasabaRuby
  # The script's `context`. It acts as a Hash but is not one, because the server has to know which keys a hook reads: a
  # reply that depends on who asked must stay out of shared caches. Any use that is not of one key counts as all of them.
  class Context
    # The server's names of the fields that the current hook has read.
    attr_reader :reads

    def initialize(channel, fields)
      @channel = channel
      @fields = fields
      @written = nil
    end

    # `sent` holds the fields that came with the call.
    def begin_call(id, sent)
      @call_id = id
      @sent = sent
      @values = {}
      @reads = []
    end

    def written?
      !@written.nil?
    end

    def [](key)
      return @written[key] if @written&.key?(key)

      @values.fetch(key) { @values[key] = @fields.value(key.to_s) { |name| read(name) } }
    end
    alias get []

    def []=(key, value)
      (@written ||= {})[key] = value
    end

    def key?(key)
      !self[key].nil?
    end
    %i[has_key? include? member? containsKey contains_key].each { |name| alias_method name, :key? }

    def fetch(key, *default, &block)
      slice(key).fetch(key, *default, &block)
    end

    def dig(key, *rest)
      rest.empty? ? self[key] : self[key]&.dig(*rest)
    end

    def values_at(*keys)
      keys.map { |key| self[key] }
    end

    def slice(*keys)
      keys.to_h { |key| [key, self[key]] }.compact
    end

    def to_hash
      slice(*Fields::KEYS, *@written&.keys)
    end

    def is_a?(type)
      type == Hash || super
    end
    alias kind_of? is_a?

    %i[to_s inspect to_json to_yaml dup clone].each do |name|
      define_method(name) { |*arguments| to_hash.public_send(name, *arguments) }
    end

    private

    def method_missing(name, *arguments, &block)
      {}.respond_to?(name) ? to_hash.public_send(name, *arguments, &block) : super
    end

    def respond_to_missing?(name, _private = false)
      {}.respond_to?(name)
    end

    def read(name)
      @reads << name
      @sent.fetch(name) { @sent[name] = JSON.parse(@channel.ask('field', "#{@call_id} #{name}")) }
    end
  end
end
